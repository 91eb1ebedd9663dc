package bench

import (
	"context"
	"encoding/binary"
	"net"
	"net/http"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// EchoCommand is the hidden command of the tocsin program that calls Echo.
const EchoCommand = "bench-echo"

// echoKeys returns a different key for each handle from 1 to n, at that index.
func echoKeys(n int) []ts50136.Key {
	keys := make([]ts50136.Key, n+1)
	for i := range keys {
		keys[i], _ = ts50136.NewKey(ts50136.AES256, binary.BigEndian.AppendUint64(make([]byte, 24), uint64(i)))
	}
	return keys
}

// Echo is the least that any receiver must do for a poll: read it, decrypt it,
// check its hash, and hash, encrypt and send an answer.
func Echo(ctx context.Context, udpAddress, httpAddress string, sessions int) error {
	keys := echoKeys(sessions)
	conn, err := udp.Listen(udpAddress)
	if err != nil {
		return err
	}
	defer conn.Close()
	context.AfterFunc(ctx, func() { conn.Close() })

	var polls atomic.Uint64
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		prometheus.NewCounterFunc(prometheus.CounterOpts{Name: pollsTotal}, func() float64 { return float64(polls.Load()) }))
	listener, err := net.Listen("tcp", httpAddress)
	if err != nil {
		return err
	}
	defer listener.Close()
	go func() { _ = http.Serve(listener, promhttp.HandlerFor(registry, promhttp.HandlerOpts{})) }()

	var id ts50136.DeviceID
	codec, batch, ack := ts50136.NewCodec(nil), udp.NewBatch(ts50136.MinDatagram), []byte{byte(ts50136.Ack)}
	for {
		n, err := conn.Read(batch)
		if err != nil {
			return context.Cause(ctx)
		}
		var answered uint64
		for i := range batch[:n] {
			packet := &batch[i]
			handle, _ := ts50136.Handle(packet.Data)
			key := keys[int(handle)%len(keys)]
			if f, err := codec.Open(key, ts50136.SHA256, &id, packet.Data); err == nil {
				f.TX, f.RX, f.ID, f.Data = f.RX, f.TX+1, f.ID.Response(), ack
				packet.Data, _ = codec.Seal(packet.Data[:0], key, ts50136.SHA256, &id, &f)
				answered++
			}
		}
		_ = conn.Write(batch[:n]) // the sender repeats
		polls.Add(answered)
	}
}
