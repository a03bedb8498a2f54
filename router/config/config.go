// Package config is the daemon's settings: their types, defaults and checks,
// and the versioned YAML file that holds them.
//
// Start from [Default], change fields, and write the file with
// [Config.Marshal]. docs/configuration.md describes every key.
package config

import (
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/fw/mgmt"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/vipd"
)

// Version is the newest file format that this build reads, and the one it writes.
const Version = 1

// Off in place of an address or a socket path turns that listener off.
const Off = "off"

// Config is everything that a daemon is told.
type Config struct {
	Version    int                 `yaml:"version"`
	Log        Log                 `yaml:"log"`
	Faces      Faces               `yaml:"faces"`
	HTTP       HTTP                `yaml:"http"`
	Store      Store               `yaml:"store"`
	Policy     policy.Config       `yaml:"policy"`
	VIP        VIP                 `yaml:"vipd"`
	Walk       strategy.WalkConfig `yaml:"walk"`
	Neighbors  []Neighbor          `yaml:"neighbors"`
	Routes     []Route             `yaml:"routes"`
	Forwarding Forwarding          `yaml:"forwarding"`
	Management Management          `yaml:"management"`
	Security   Security            `yaml:"security"`
	Limits     Limits              `yaml:"limits"`

	// Extensions come from the program, not from the file.
	Extensions Extensions `yaml:"-"`
}

// Log says what is written to standard error.
type Log struct {
	// Level is debug, info, warn or error.
	Level string `yaml:"level"`
	// Format is text or json.
	Format string `yaml:"format"`
}

// Faces lists the listeners.
type Faces struct {
	Unix              Unix        `yaml:"unix"`
	UDP               UDP         `yaml:"udp"`
	TCP               TCP         `yaml:"tcp"`
	WebSocket         WebSocket   `yaml:"websocket"`
	Multicast         []Multicast `yaml:"multicast"`
	Ethernet          []Ethernet  `yaml:"ethernet"`
	CongestionMarking bool        `yaml:"congestion_marking"`
}

// Unix is the socket for local applications.
type Unix struct {
	// Path, when empty, is NFD's path, or a per-user one if that is not writable.
	Path  string `yaml:"path"`
	Mode  Mode   `yaml:"mode"`
	Group string `yaml:"group"`
}

// UDP is the unicast UDP listener.
type UDP struct {
	Listen      string        `yaml:"listen"`
	MTU         int           `yaml:"mtu"`
	IdleTimeout time.Duration `yaml:"idle_timeout"`
	// Offload uses GSO and GRO where the kernel has them.
	Offload bool `yaml:"offload"`
	// DialOnly keeps the port for the faces that this router opens.
	DialOnly bool `yaml:"dial_only"`
}

// TCP is the TCP listener.
type TCP struct {
	Listen string `yaml:"listen"`
	// Remote treats peers on loopback as strangers.
	Remote bool `yaml:"remote"`
}

// WebSocket is the listener for browsers.
type WebSocket struct {
	Listen string `yaml:"listen"`
	// Origins are the host patterns of the pages that may connect.
	Origins []string `yaml:"origins"`
	// Remote treats clients on loopback as strangers, as those of a proxy are.
	Remote bool `yaml:"remote"`
	// CertFile and KeyFile, in PEM, turn on TLS.
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
	// PingInterval is also the time that a client has to answer. Zero sends no pings.
	PingInterval time.Duration `yaml:"ping_interval"`
}

// Multicast is one UDP multicast face.
type Multicast struct {
	Interface string `yaml:"interface"`
	// Except lists patterns for the interfaces to leave out.
	Except []string `yaml:"except,omitempty"`
	// Group is an address and port; empty means NDN's IPv4 group.
	Group string `yaml:"group,omitempty"`
	AdHoc bool   `yaml:"ad_hoc,omitempty"`
}

// Ethernet is NDN straight over one interface.
type Ethernet struct {
	Interface string `yaml:"interface"`
	// Except lists patterns for the interfaces to leave out.
	Except []string `yaml:"except,omitempty"`
	// DialOnly stops peers from opening unicast faces.
	DialOnly bool `yaml:"dial_only,omitempty"`
	// Group is a multicast MAC address; empty means NDN's.
	Group string `yaml:"group,omitempty"`
	AdHoc bool   `yaml:"ad_hoc,omitempty"`
}

// HTTP serves metrics, health checks and the status page.
type HTTP struct {
	Listen string `yaml:"listen"`
	Pprof  bool   `yaml:"pprof"`
}

// Store lists the tiers, fastest first.
type Store struct {
	DRAM  Tier   `yaml:"dram"`
	Disks []Disk `yaml:"disks"`
	// SegmentsPerObject must be the same on all neighbours.
	SegmentsPerObject int `yaml:"segments_per_object"`
	// ObjectSize is the typical object, to which costs per object refer.
	ObjectSize units.Size `yaml:"object_size"`
	// Staging is memory for passing Data, beside DRAM. Zero takes a sixteenth
	// of DRAM instead.
	Staging units.Size `yaml:"staging"`
	// Borrow is memory that may be added for objects in transit.
	Borrow units.Size `yaml:"borrow"`
	// ReadTimeout bounds an Interest's wait for a disk.
	ReadTimeout time.Duration `yaml:"read_timeout"`
	// SaveTimeout bounds the saving of DRAM to disk at a clean stop.
	SaveTimeout time.Duration `yaml:"save_timeout"`
	// StateFile keeps what the policy has learnt. Empty means beside the first
	// disk, and [Off] nowhere.
	StateFile string `yaml:"state_file"`
	// EraseList is the file that lists erased prefixes for the disks that missed them.
	// Empty means one in the user's cache folder, and Off none.
	EraseList string `yaml:"erase_list"`
}

// Tier is what every level of the store has.
type Tier struct {
	// Name labels the tier in metrics; empty means dram, disk, disk2…
	Name string     `yaml:"name,omitempty"`
	Size units.Size `yaml:"size"`
	// ReadRate is what policies assume. Zero means EmulateReadRate if that is
	// set, and otherwise a measurement.
	ReadRate      units.Rate `yaml:"read_rate,omitempty"`
	AdmissionCost float64    `yaml:"admission_cost,omitempty"`
	EvictionCost  float64    `yaml:"eviction_cost,omitempty"`
	StorageCost   float64    `yaml:"storage_cost,omitempty"`
	// EmulateReadRate and EmulateWriteRate slow the tier down, for experiments.
	EmulateReadRate  units.Rate `yaml:"emulate_read_rate,omitempty"`
	EmulateWriteRate units.Rate `yaml:"emulate_write_rate,omitempty"`
}

// Disk is a tier in a file or on a block device.
type Disk struct {
	// Path, when empty, is a file in the user's cache folder.
	Path string `yaml:"path"`
	Tier `yaml:",inline"`
	// Capacity, unless zero, is all of the tier that the policy may fill.
	Capacity units.Size `yaml:"capacity,omitempty"`
	// WriteBudget is in bytes a day; zero means no limit.
	WriteBudget units.Size `yaml:"write_budget,omitempty"`
	// MaxIndex bounds the memory of the tier's index; zero means a default.
	MaxIndex units.Size `yaml:"max_index,omitempty"`
	// Type names a tier of [Extensions], and Settings are its own keys. Empty is
	// the built-in disk.
	Type     string         `yaml:"type,omitempty"`
	Settings tiers.Settings `yaml:"settings,omitempty"`
}

// VIP sets the virtual plane and its exchange with neighbours.
type VIP struct {
	vipd.Settings `yaml:",inline"`
	// KeyFile holds the secret that neighbours authenticate messages with.
	KeyFile string `yaml:"key_file"`
	// Discover makes a neighbour of each router that NLSR or dv has routes through.
	Discover bool `yaml:"discover"`
}

// Neighbor is a router that has a permanent face and exchanges VIPs on it.
type Neighbor struct {
	URI string `yaml:"uri"`
	// Capacity is the rate at which Data can come from the neighbour, which
	// bounds the VIPs sent to it. Zero means that it is measured.
	Capacity units.Rate `yaml:"capacity,omitempty"`
	// TransportCost is the cost of carrying one object over the link.
	TransportCost float64 `yaml:"transport_cost,omitempty"`
	// MTU overrides that of the face's protocol.
	MTU int `yaml:"mtu,omitempty"`
	// Sibling is the neighbour's walk.router, if random walks may search it.
	Sibling string `yaml:"sibling,omitempty"`
	// Interface is the link to an Ethernet neighbour, where there are several.
	Interface string `yaml:"interface,omitempty"`
	// Reliability repairs losses on the link.
	Reliability bool `yaml:"reliability,omitempty"`
}

// Route is a static route. A Via that is no neighbour gets a permanent face
// without VIPs.
type Route struct {
	Prefix string `yaml:"prefix"`
	Via    string `yaml:"via"`
	Cost   uint64 `yaml:"cost,omitempty"`
}

// Forwarding sets what the pipelines do.
type Forwarding struct {
	// Strategies, if it has none for "/", gets the one that suits the policy.
	Strategies     []Strategy `yaml:"strategies"`
	NetworkRegions []string   `yaml:"network_regions"`
	// UnsolicitedData is drop-all, admit-local, admit-network or admit-all.
	UnsolicitedData string `yaml:"unsolicited_data"`
	// DefaultHopLimit is added to Interests that have none, unless it is zero.
	DefaultHopLimit int `yaml:"default_hop_limit"`
}

// Strategy chooses the forwarding strategy under a prefix.
type Strategy struct {
	Prefix string `yaml:"prefix"`
	// Strategy is a short name such as "best-route", or a full NFD name.
	Strategy string `yaml:"strategy"`
}

// Management sets what other programs may do to the RIB.
type Management struct {
	// RemoteRegistration lets anyone one hop away register prefixes.
	RemoteRegistration bool `yaml:"remote_registration"`
	// Readvertise passes routes of origin client to the routing daemon.
	Readvertise bool `yaml:"readvertise"`
}

// Limits bounds what traffic and commands can make the daemon hold.
type Limits struct {
	PITEntries int `yaml:"pit_entries"`
	Faces      int `yaml:"faces"`
	Routes     int `yaml:"routes"`
	// FaceQueue and TotalQueue bound the bytes that wait for slow faces.
	FaceQueue  units.Size `yaml:"face_queue"`
	TotalQueue units.Size `yaml:"total_queue"`
}

// Default returns the settings of a daemon with no file and no flags.
func Default() Config {
	return Config{
		Version: Version,
		Log:     Log{Level: "info", Format: "text"},
		Faces: Faces{
			Unix:              Unix{Mode: 0o666},
			UDP:               UDP{Listen: ":6363", MTU: ndn.MaxPacketSize, IdleTimeout: fw.DefaultUDPIdleTimeout, Offload: true},
			TCP:               TCP{Listen: ":6363"},
			WebSocket:         WebSocket{Listen: Off, PingInterval: 10 * time.Second},
			CongestionMarking: true,
		},
		HTTP: HTTP{Listen: "127.0.0.1:9636"},
		Store: Store{
			DRAM:              Tier{Size: 256 * units.MiB},
			Disks:             []Disk{{Tier: Tier{Size: units.GiB}}},
			SegmentsPerObject: 256,
			ObjectSize:        units.MiB,
			Borrow:            64 * units.MiB,
			ReadTimeout:       2 * time.Second,
			SaveTimeout:       10 * time.Second,
		},
		Policy:     policy.DefaultConfig(),
		VIP:        VIP{Settings: vipd.DefaultSettings()},
		Walk:       strategy.DefaultWalkConfig(),
		Forwarding: Forwarding{UnsolicitedData: "drop-all"},
		Management: Management{Readvertise: true},
		Security:   Security{Propagate: Propagate{Cost: 15, Refresh: mgmt.DefaultPropagationRefresh, Timeout: mgmt.DefaultPropagationTimeout}},
		Limits: Limits{
			PITEntries: fw.DefaultMaxPITEntries, Faces: fw.DefaultMaxFaces, Routes: 100_000,
			FaceQueue: fw.DefaultFaceQueue, TotalQueue: fw.DefaultTotalQueue,
		},
	}
}
