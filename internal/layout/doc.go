// Package layout holds the tests that keep the source tree in shape.
package layout
