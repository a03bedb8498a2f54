package workload

import (
	"errors"
	"fmt"
	"iter"
	"math"
	"time"
)

// Video is the library of the MC3 paper. The same number of titles is released
// each day. Over its life a title gets its Zipf share of the requests: most on
// its first day, and then fewer by a fixed fraction daily. Rate is the mean that
// the library settles at.
type Video struct {
	// Day is the length of a day.
	Day time.Duration `yaml:"day"`
	// Movies is the share of titles that fade by 5 to 20% a day. The rest are
	// shows, which fade by 30 to 50%.
	Movies float64 `yaml:"movies"`
	// Pack fits all of a title's requests into the days that are left of the run.
	// Rate is then the mean of the whole run, and the last days are the busiest.
	Pack bool `yaml:"pack"`
}

func (v Video) check() (key string, err error) {
	switch {
	case v.Day < time.Millisecond:
		return "video.day", errors.New("must be at least 1ms")
	case v.Movies < 0 || v.Movies > 1:
		return "video.movies", errors.New("must be from 0 to 1")
	}
	return "", nil
}

// library has the consumers and sizes of zipf. Objects are in order of rank.
type library struct {
	*zipf
	days   int
	titles []title
}

type title struct {
	release int     // day
	first   float64 // requests expected on that day
	fade    float64
}

func newLibrary(cfg Config, env Env) (*library, error) {
	base, err := newSteady(cfg, env)
	if err != nil {
		return nil, err
	}
	l := &library{zipf: base, days: int((cfg.Duration-1)/cfg.Video.Day) + 1, titles: make([]title, cfg.Objects)}
	if l.days > cfg.Objects || float64(l.days)*float64(cfg.Objects) > MaxRequests {
		return nil, fmt.Errorf("%d days of %d videos: each day needs a new video, and days times videos may be at most %d", l.days, cfg.Objects, MaxRequests)
	}
	requests := cfg.Rate * l.consumers.total() * cfg.Video.Day.Seconds() * float64(l.days)
	rng, weights := env.Rand(3), zipfWeights(cfg.Objects, cfg.Zipf)
	for i, turn := range rng.Perm(cfg.Objects) {
		fade := 0.3 + 0.2*rng.Float64()
		if rng.Float64() < cfg.Video.Movies {
			fade = 0.05 + 0.15*rng.Float64()
		}
		l.titles[i] = title{release: turn % l.days, first: requests * weights[i] / l.ranks.total() * fade, fade: fade}
		if cfg.Video.Pack {
			l.titles[i].first /= 1 - math.Pow(1-fade, float64(l.days-l.titles[i].release))
		}
	}
	return l, nil
}

func (l *library) Summary() (s Summary) {
	for _, t := range l.titles {
		s.Requests += t.first * (1 - math.Pow(1-t.fade, float64(l.days-t.release))) / t.fade
	}
	return s
}

// demand weighs each title by the requests that it expects on a day.
func (l *library) demand(day int) sampler {
	weights := make([]float64, len(l.titles))
	for i, t := range l.titles {
		if day >= t.release {
			weights[i] = t.first * math.Pow(1-t.fade, float64(day-t.release))
		}
	}
	return newSampler(weights)
}

// Requests gives night, morning, afternoon and evening 10, 20, 30 and 40% of a day's.
func (l *library) Requests() iter.Seq2[Request, error] {
	return func(yield func(Request, error) bool) {
		rng, quarter := l.env.Rand(0), l.cfg.Video.Day.Seconds()/4
		for day := range l.days {
			demand := l.demand(day)
			for q := range 4 {
				start, rate := float64(4*day+q)*quarter, demand.total()*float64(q+1)/10/quarter
				end := min(start+quarter, l.cfg.Duration.Seconds())
				for t := start + rng.ExpFloat64()/rate; t < end; t += rng.ExpFloat64() / rate {
					if !yield(Request{At: time.Duration(t * 1e9), Node: l.env.Consumers[l.consumers.draw(rng)], Object: demand.draw(rng)}, nil) {
						return
					}
				}
			}
		}
	}
}
