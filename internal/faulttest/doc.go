// Package faulttest runs a whole centre as real processes, inflicts faults on it,
// and checks that no alarm is lost. docs/redundancy.md describes it.
package faulttest
