package main

import (
	"errors"
	"time"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/disk"
)

type slowSettings struct {
	Seek time.Duration `yaml:"seek"`
}

func (s slowSettings) Validate() error {
	if s.Seek < 0 || s.Seek > time.Second {
		return errors.New("seek: must be from 0 to 1s")
	}
	return nil
}

// slowDisk is the built-in disk with the seek time of a spinning one.
type slowDisk struct {
	tiers.Slow
	seek time.Duration
}

func openSlowDisk(s slowSettings, o tiers.Options) (tiers.Slow, error) {
	inner, err := disk.Open(disk.Config{Path: o.Path, Size: o.Size, WriteBudget: o.WriteBudget, Logger: o.Logger})
	if err != nil {
		return nil, err
	}
	o.Logger.Info("slow disk opened", "seek", s.Seek)
	return slowDisk{inner, s.Seek}, nil
}

func (d slowDisk) Read(id tiers.RecordID, first, count int, buf []byte, dst []tiers.Packet) ([]tiers.Packet, error) {
	time.Sleep(d.seek)
	return d.Slow.Read(id, first, count, buf, dst)
}
