package workload

import (
	"errors"
	"iter"
	"math"
	"slices"
	"strings"
	"time"
)

// Mix is the traffic of Chao and Han's evaluation of HCM: half video, and the
// rest web and other. Each class has the same share of the catalogue as of the
// requests.
type Mix struct {
	// Group is A, B, C or D, with 10, 20, 30 or 40% web.
	Group string `yaml:"group"`
	// Locality is the chance that a web request repeats one of the last Window.
	Locality float64 `yaml:"locality"`
	Window   int     `yaml:"window"`
}

// The popularity of videos is a Weibull density over their ranks.
const videoShare, weibullShape, weibullScale = 0.5, 0.513, 6010

// webShare is 0 for an unknown group.
func (m Mix) webShare() float64 {
	return float64(1+slices.Index([]string{"A", "B", "C", "D"}, strings.ToUpper(m.Group))) / 10
}

func (m Mix) check() (key string, err error) {
	switch {
	case m.webShare() == 0:
		return "mix.group", errors.New("must be A, B, C or D")
	case m.Locality < 0 || m.Locality > 0.99:
		return "mix.locality", errors.New("must be from 0 to 0.99")
	case m.Window < 1 || m.Window > MaxObjects:
		return "mix.window", errors.New("must be from 1 to 20000000")
	}
	return "", nil
}

// mixed has the consumers and sizes of zipf. Its catalogue lists the web
// objects, then the videos, then the rest.
type mixed struct {
	*zipf
	classes sampler
	ranks   [3]sampler
	first   [3]int
}

func newMixed(cfg Config, env Env) (*mixed, error) {
	if cfg.Objects < 10 {
		return nil, errors.New("a mix needs at least 10 objects")
	}
	base, err := newSteady(cfg, env)
	if err != nil {
		return nil, err
	}
	share := cfg.Mix.webShare()
	web, videos := int(share*float64(cfg.Objects)), int(videoShare*float64(cfg.Objects))
	weibull := make([]float64, videos)
	for i := range weibull {
		x := float64(i+1) / weibullScale
		weibull[i] = math.Pow(x, weibullShape-1) * math.Exp(-math.Pow(x, weibullShape))
	}
	return &mixed{
		zipf:    base,
		classes: newSampler([]float64{share, videoShare, 1 - share - videoShare}),
		ranks:   [3]sampler{newSampler(zipfWeights(web, cfg.Zipf)), newSampler(weibull), newSampler(zipfWeights(cfg.Objects-web-videos, cfg.Zipf))},
		first:   [3]int{0, web, web + videos},
	}, nil
}

// newSteady is newZipf for the workloads that have their own way of changing.
func newSteady(cfg Config, env Env) (*zipf, error) {
	if cfg.Shift.Every > 0 || len(env.Shifts) > 0 {
		return nil, errors.New("only a workload of kind zipf can shift")
	}
	return newZipf(cfg, env)
}

// Requests repeats recent requests rather than recent objects, which gives the
// web its locality and leaves each object's expected share as it was.
func (m *mixed) Requests() iter.Seq2[Request, error] {
	return func(yield func(Request, error) bool) {
		rng, mix := m.env.Rand(0), m.cfg.Mix
		rate, end := m.cfg.Rate*m.consumers.total(), m.cfg.Duration.Seconds()
		var recent []int
		webRequests := 0
		for t := rng.ExpFloat64() / rate; t < end; t += rng.ExpFloat64() / rate {
			class := m.classes.draw(rng)
			object := m.first[class] + m.ranks[class].draw(rng)
			if class == 0 {
				if len(recent) < mix.Window {
					recent = append(recent, object)
				} else if rng.Float64() < mix.Locality {
					object = recent[rng.IntN(len(recent))]
				}
				recent[webRequests%mix.Window] = object
				webRequests++
			}
			if !yield(Request{At: time.Duration(t * 1e9), Node: m.env.Consumers[m.consumers.draw(rng)], Object: object}, nil) {
				return
			}
		}
	}
}
