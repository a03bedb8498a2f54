//go:build interop

package interop

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// outcome is what the two forwarders sent after a step.
type outcome struct {
	*trial
	step      step
	ours, nfd []emitted
}

func (o *outcome) differs() bool { return describe(o.ours) != describe(o.nfd) }

func describe(frames []emitted) string {
	var lines []string
	for _, e := range frames {
		lines = append(lines, e.String())
	}
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

// pairs visits the frames of an outcome in which both sent as many.
func (o *outcome) pairs(visit func(ours, nfd *emitted)) {
	for i := 0; len(o.ours) == len(o.nfd) && i < len(o.ours); i++ {
		visit(&o.ours[i], &o.nfd[i])
	}
}

// earlierInterest reports whether the step is an Interest, and one before it had
// its name and flags and passes a test.
func (o *outcome) earlierInterest(test func(earlier step, now *ndn.Interest) bool) bool {
	now := o.step.asks()
	return now != nil && slices.ContainsFunc(o.history, func(st step) bool {
		i := st.asks()
		return i != nil && i.Name.Equal(now.Name) && i.CanBePrefix == now.CanBePrefix && i.MustBeFresh == now.MustBeFresh && test(st, now)
	})
}

// headerDifference is a row of the compatibility page that leaves both forwarders
// in the same state, so that the trial goes on.
type headerDifference struct {
	topic string
	erase func(*outcome)
}

var headerDifferences = []headerDifference{
	{"Headers of a Nack", func(o *outcome) {
		o.pairs(func(ours, nfd *emitted) {
			if ours.Nack && nfd.from == noSide && nfd.CongestionMark == 0 && nfd.Token == nil {
				ours.from, ours.CongestionMark, ours.Token = noSide, 0, nil
			}
		})
	}},
	{"Marks on stored Data", func(o *outcome) {
		o.pairs(func(ours, nfd *emitted) {
			if o.step.asks() != nil && nfd.isData() && ours.CongestionMark == 0 {
				nfd.CongestionMark = 0
			}
		})
	}},
	{"Data for several entries", func(o *outcome) {
		d := o.step.answers()
		if d == nil || len(slices.DeleteFunc(slices.Clone(o.history), func(st step) bool { return st.asks() == nil || !st.asks().Matches(d) })) < 2 ||
			slices.ContainsFunc(o.nfd, func(e emitted) bool { return e.Token != nil }) {
			return
		}
		for i := range o.ours {
			o.ours[i].Token = nil
		}
		o.ours = slices.CompactFunc(o.ours, func(a, b emitted) bool { return a.String() == b.String() })
	}},
}

// difference is a row after which the forwarders' tables may differ, even if what
// they sent does not. It ends the trial.
type difference struct {
	topic   string
	applies func(*outcome) bool
}

var differences = []difference{
	{"Data that was not asked for", func(o *outcome) bool {
		d := o.step.answers()
		if d == nil || slices.ContainsFunc(o.pending, func(e emitted) bool { return e.to == o.step.from && e.interest().Matches(d) }) {
			return false
		}
		wanted := slices.ContainsFunc(o.history, func(st step) bool { return st.asks() != nil && st.asks().Matches(d) })
		return wanted && (!o.differs() || !o.step.from.local() && len(o.ours) == 0)
	}},
	{"Several forwarding hints", func(o *outcome) bool {
		return o.earlierInterest(func(earlier step, now *ndn.Interest) bool {
			return !bytes.Equal(earlier.asks().ForwardingHint, now.ForwardingHint)
		})
	}},
	{"The last hop", func(o *outcome) bool {
		i := o.step.asks()
		return i != nil && i.HasHopLimit && i.HopLimit == 1 && o.differs() &&
			!slices.ContainsFunc(o.ours, func(e emitted) bool { return !e.Nack && !e.to.local() })
	}},
	{"A shorter Interest", func(o *outcome) bool {
		longer := o.earlierInterest(func(earlier step, now *ndn.Interest) bool { return earlier.asks().Lifetime > now.Lifetime })
		return longer && slices.ContainsFunc(o.ours, func(e emitted) bool { return !e.isData() && e.interest().Lifetime > shortLifetime })
	}},
	{"Nacks that are not passed on", func(o *outcome) bool {
		silent := strings.HasPrefix(o.zone.strategy, "multicast") || o.zone.strategy == "access"
		return silent && o.step.Nack && !o.differs()
	}},
	{"The store comes first", func(o *outcome) bool {
		if o.step.asks() == nil || len(o.ours) != 1 || !o.ours[0].isData() || slices.ContainsFunc(o.nfd, emitted.isData) {
			return false
		}
		sameNonce := func(st step) bool { return st.asks() != nil && st.asks().Nonce == o.step.asks().Nonce }
		return slices.ContainsFunc(o.history, sameNonce) || o.earlierInterest(func(step, *ndn.Interest) bool { return true })
	}},
	{"A replaced nonce", func(o *outcome) bool {
		i := o.step.asks()
		refused := len(o.ours) == 0 && strings.HasPrefix(o.zone.strategy, "multicast") || len(o.ours) == 1 && o.ours[0].Reason == lp.Duplicate
		if i == nil || !refused {
			return false
		}
		sent := slices.IndexFunc(o.forwarded, func(e emitted) bool { return e.interest().Nonce == i.Nonce && e.interest().Name.Equal(i.Name) })
		return sent >= 0 && slices.ContainsFunc(o.forwarded[sent:], func(e emitted) bool {
			return e.to == o.forwarded[sent].to && e.interest().Nonce != i.Nonce
		})
	}},
	{"Several Data with one name", func(o *outcome) bool {
		d := o.step.answers()
		return d != nil && !o.differs() && slices.ContainsFunc(o.history, func(st step) bool {
			other := st.answers()
			return other != nil && len(st.sent) > 0 && other.Name.Equal(d.Name) && !bytes.Equal(other.Wire, d.Wire)
		})
	}},
	{"`asf`", func(o *outcome) bool {
		return strings.HasPrefix(o.zone.strategy, "asf") && (o.step.answers() != nil && !o.differs() ||
			o.earlierInterest(func(earlier step, _ *ndn.Interest) bool { return earlier.nextHop != noSide }))
	}},
	{"`random`", func(o *outcome) bool {
		return o.zone.strategy == "random" && !o.differs() && len(o.ours) == 1 && o.ours[0].Reason == lp.NoRoute &&
			o.earlierInterest(func(step, *ndn.Interest) bool { return true })
	}},
	{"A digest in a Data's name", func(o *outcome) bool {
		var d ndn.Data
		return !o.differs() && len(o.ours) == 1 && d.Decode(o.ours[0].Fragment) == nil && d.Name.At(-1).Type == ndn.TypeImplicitDigest
	}},
	{"Malformed packets", func(o *outcome) bool {
		if o.step.wire == nil || len(o.ours) > 0 || len(o.nfd) == 0 {
			return false
		}
		cause := fmt.Sprint(refusal(o.step.wire))
		return o.step.overlong || slices.ContainsFunc(stricterChecks, func(check string) bool { return strings.Contains(cause, check) })
	}},
}

// stricterChecks are words from the errors of the checks that NFD does not make.
var stricterChecks = []string{"component", "forwarding hint", "LpPacket field", "bytes follow the packet"}

func refusal(wire []byte) error {
	var frame lp.Frame
	if err := frame.Decode(wire); err != nil {
		return err
	}
	if frame.Kind() == lp.Data {
		return new(ndn.Data).Decode(frame.Fragment)
	}
	return new(ndn.Interest).Decode(frame.Fragment)
}
