// Package spt is a supervised premises transceiver of CLC/TS 50136-9: the side
// that sends alarms.
//
// A [Client] commissions itself, keeps its one or two paths supervised, and
// repeats each event until a receiver acknowledges it. [Open] starts one. A
// [Fleet] runs any number over a few sockets.
package spt
