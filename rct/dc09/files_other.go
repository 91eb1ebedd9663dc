//go:build !unix

package dc09

import "math"

func fileRoom() int { return math.MaxInt }
