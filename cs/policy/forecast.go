package policy

import (
	"math"
	"time"
	"unsafe"

	"github.com/tierfwd/tierfwd/cs/policy/internal/demand"
)

const (
	// minRoom gives a very small store a memory long enough to rank by.
	minRoom = 32
	// The history has room for historyPerObject records for each object held, up to
	// the configured number. A large store passes that number, with one record for
	// each object held and one for each bytesPerRecord.
	historyPerObject = 32
	bytesPerRecord   = 128 << 10
	// maxGrowth is the most records that the history grows by in one call.
	maxGrowth = 1 << 17
	// minHistory is for the requests that are under way when the store is empty.
	minHistory   = 4096
	oneOffChance = 0.002
	leastCredit  = 0.25

	// delayFloor is added to every delay, so that the jitter of a quick network
	// weighs nothing.
	delayFloor = 10 * time.Millisecond
	// timedFetches is about how many fetches can be timed at once.
	timedFetches = 1024
)

// forecast keeps a record for each object that is held or remembered, and scores
// objects by what a model has learnt from them. A resident's record is its note in
// the ledger.
type forecast struct {
	cache   *Cache
	model   *demand.Model
	history *demand.History
	// historyLimit and halfLife are the settings.
	historyLimit int
	halfLife     float64
	// room is about how many objects the store holds when full.
	room float64
	// sparing says that the policy gives up hits to spare its tiers. Falling behind
	// LRU is then no fault of the forecast, and catching up would cost more writes.
	sparing bool

	fetches [timedFetches]fetch
	// usualDelay is the moving mean of log₂ of the delays, and 0 before the first.
	usualDelay float64
}

type fetch struct {
	key   Key
	began time.Duration
}

func newForecast(cfg Config, c *Cache) *forecast {
	f := &forecast{cache: c, model: demand.NewModel(), historyLimit: cfg.History, halfLife: cfg.VIP.HalfLife}
	f.history = demand.NewHistory(f.model)
	f.refit()
	c.notes = f
	return f
}

func (f *forecast) refit() {
	objects, bytes := f.cache.held()
	size := float64(f.cache.unit)
	if bytes > 0 {
		size = float64(bytes) / float64(objects)
	}
	f.room = max(float64(f.cache.share(1))/size, minRoom)
	f.model.Refit(f.room, f.halfLife*f.room)
	f.growHistory()
}

// growHistory reports whether the history has reached the size that it should have.
func (f *forecast) growHistory() bool {
	objects, bytes := f.cache.held()
	wanted := min(max(historyPerObject*objects, minHistory), max(f.historyLimit, objects+int(bytes/bytesPerRecord)))
	f.history.Grow(min(wanted, f.history.Size()+maxGrowth))
	return f.history.Size() >= wanted
}

func (f *forecast) memory() int64 {
	return int64(unsafe.Sizeof(*f)) + f.model.Bytes() + int64(f.history.Size())*demand.RecordBytes
}

// find returns the place of an object's record, or nil.
func (f *forecast) find(k Key) *demand.Record {
	if e, _ := f.cache.residents.Find(uint64(k)); e != nil {
		return (*demand.Record)(&e.Note)
	}
	return f.history.Find(uint64(k))
}

func (f *forecast) record(k Key) demand.Record {
	if r := f.find(k); r != nil {
		return *r
	}
	return 0
}

// update replaces an object's record, which is 0 if it has none.
func (f *forecast) update(k Key, change func(demand.Record) demand.Record) {
	if r := f.find(k); r != nil {
		*r = change(*r)
	} else {
		f.history.Put(uint64(k), change(0))
	}
}

// request counts a request for amount, and sets the object's discount.
func (f *forecast) request(o Object, held bool, amount, discount float64) {
	if f.model.Due() {
		f.refit()
	}
	e := f.cache.estimates()
	if !e.fedByHost {
		e.request(o, held)
	}
	if !f.sparing {
		f.model.Behind(e.behind)
	}
	f.update(o.Key, func(r demand.Record) demand.Record { return f.model.Request(r, amount).WithDiscount(discount) })
}

// offered gives the estimate for LRU an arrival's size, unless the host has.
func (f *forecast) offered(o Object) {
	if e := f.cache.estimates(); !e.fedByHost {
		e.resize(o)
	}
}

// credit counts demand that was no request here. A trace of it does not push another
// object out of the history.
func (f *forecast) credit(k Key, amount float64) {
	if amount < leastCredit && f.find(k) == nil {
		return
	}
	f.update(k, func(r demand.Record) demand.Record { return f.model.Credit(r, amount) })
}

func (f *forecast) score(k Key) float64 {
	if r := f.record(k); r != 0 {
		return float64(f.model.Score(r))
	}
	return 0
}

// oneOff reports whether an object has been asked for once, while next to none of
// those come back. The history goes on watching them, and notices when they do.
func (f *forecast) oneOff(k Key) bool {
	r := f.record(k)
	return r.Asked() && !r.Repeated() && f.model.Chance(r) < oneOffChance
}

// entered credits an object that nobody is known to have asked for, such as a
// recovered one, with one request.
func (f *forecast) entered(k Key) uint64 {
	place := f.history.Find(uint64(k))
	if place == nil {
		return uint64(f.model.Credit(0, 1))
	}
	r := *place
	*place = 0
	return uint64(r)
}

func (f *forecast) left(k Key, note uint64) { f.history.Put(uint64(k), demand.Record(note)) }

// missed starts to time a fetch, unless one is under way.
func (f *forecast) missed(now time.Duration, k Key) {
	if slot := &f.fetches[k%timedFetches]; slot.key != k {
		*slot = fetch{k, now}
	}
}

// arrived weighs an object by the square root of its delay against the usual one.
// The root tempers what is a single noisy sample.
func (f *forecast) arrived(now time.Duration, k Key) {
	slot := &f.fetches[k%timedFetches]
	if slot.key != k {
		return
	}
	sample := math.Log2(float64(max(now-slot.began, 0) + delayFloor))
	slot.key++ // which belongs in another slot
	if f.usualDelay == 0 {
		f.usualDelay = sample
	}
	f.usualDelay += (sample - f.usualDelay) / 20
	if r := f.find(k); r != nil {
		weight := min(max((sample-f.usualDelay)/2, -2), 2)
		if old := r.Weight(); old != 0 {
			weight = old + (weight-old)/3
		}
		*r = r.WithWeight(weight)
	}
}
