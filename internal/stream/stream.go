// Package stream reads and writes a stream socket without telling Go's scheduler.
//
// The socket never blocks, so there is nothing to tell. But each ordinary system
// call after a rest wakes the runtime's monitor, which then looks about every 20 µs
// and hands the processor of a slow call to another thread. A receiver that rests
// a thousand times a second pays for that with ten thousand context switches.
package stream
