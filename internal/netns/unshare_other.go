//go:build !linux

package netns

import "errors"

func unshare() (string, error) {
	return "", errors.New("network namespaces need Linux; run without --netns")
}
