package peerconf

import (
	"github.com/tierfwd/tierfwd/router/config"
)

func (im *importer) nfd(root *setting) {
	im.note(root.get("general.user"), "start fwd as that user instead, as the packaged service does")
	im.note(root.get("general.group"), "start fwd in that group instead, as the packaged service does")
	im.logLevel(root.get("log.default_level"))
	im.Config.Forwarding.DefaultHopLimit = im.number(root.get("forwarder.default_hop_limit"), 0)
	im.nfdTables(root.get("tables"))
	im.nfdFaces(root.get("face_system"))
	im.nfdSecurity(root)
	im.Config.Management.Readvertise = im.flag(root.get("rib.readvertise_nlsr"), false)
}

func (im *importer) nfdTables(tables *setting) {
	switch p := tables.get("cs_policy"); p.text("") {
	case "":
	case "lru":
		im.Config.Policy.Name = "lru"
	case "priority_fifo":
		im.Config.Policy.Name = "fifo"
		im.note(p, "became fifo, which does not evict stale Data first")
	default:
		im.note(p, "%s: fwd has no such policy", p.value)
	}
	im.capacity(tables.get("cs_max_packets"), 1)
	f := &im.Config.Forwarding
	f.UnsolicitedData = tables.get("cs_unsolicited_policy").text(f.UnsolicitedData)
	for _, choice := range tables.get("strategy_choice").items() {
		if _, err := im.Config.Extensions.Strategy(choice.text("")); err != nil {
			im.note(choice, "%v", err)
			continue
		}
		// Left implicit, the root's strategy follows a later change of policy.
		if choice.key != "/" || choice.value != "/localhost/nfd/strategy/best-route" || im.Config.Policy.UsesPlane() {
			f.Strategies = append(f.Strategies, config.Strategy{Prefix: choice.key, Strategy: choice.value})
		}
	}
	for _, region := range tables.get("network_region").items() {
		use(region)
		f.NetworkRegions = append(f.NetworkRegions, region.key)
	}
}
