package udp

import (
	"fmt"
	"net/netip"
	"testing"
)

func TestReplyLeavesFromTheAddressAsked(t *testing.T) {
	for _, tc := range []struct{ server, client, ask string }{
		{"0.0.0.0:0", "127.0.0.1:0", "127.0.0.7"},
		{":0", "127.0.0.1:0", "127.0.0.7"},
		{":0", "[::1]:0", "::1"},
		{"[::1]:0", "[::1]:0", "::1"},
		{"127.0.0.7:0", "127.0.0.1:0", "127.0.0.7"},
	} {
		t.Run(tc.server+" as "+tc.ask, func(t *testing.T) {
			server, client := listen(t, tc.server), listen(t, tc.client)
			asked := netip.AddrPortFrom(netip.MustParseAddr(tc.ask), server.Addr().Port())
			write(t, client, Packet{Data: []byte("poll"), Remote: asked})
			request := readOne(t, server, 16)
			if request.Remote != client.Addr() {
				t.Errorf("request from %v, want %v", request.Remote, client.Addr())
			}
			write(t, server, request)
			if reply := readOne(t, client, 16); reply.Remote != asked || string(reply.Data) != "poll" {
				t.Errorf("reply %q from %v, want it from %v", reply.Data, reply.Remote, asked)
			}
		})
	}
}

func TestOneBadPacketHoldsUpNoOther(t *testing.T) {
	server, client := listen(t, "127.0.0.1:0"), listen(t, "127.0.0.1:0")
	var batch []Packet
	for i := range BatchSize + 10 {
		batch = append(batch, Packet{Data: fmt.Append(nil, i), Remote: server.Addr()})
	}
	batch[3].Remote = netip.MustParseAddrPort("127.0.0.1:0")
	if err := client.Write(batch); err == nil {
		t.Error("no error for port 0")
	}
	for i := range batch {
		if i == 3 {
			continue
		}
		if got := readOne(t, server, 16); string(got.Data) != fmt.Sprint(i) {
			t.Fatalf("got %q, want %d", got.Data, i)
		}
	}
}

func TestReadNowDoesNotWait(t *testing.T) {
	c, batch := listen(t, "127.0.0.1:0"), NewBatch(4)
	if n, err := c.ReadNow(batch); n != 0 || err != nil {
		t.Fatalf("read %d: %v", n, err)
	}
	write(t, c, Packet{Data: []byte("poll"), Remote: c.Addr()})
	if got := readOne(t, c, 4); string(got.Data) != "poll" {
		t.Errorf("got %q", got.Data)
	}
}

func BenchmarkEcho(b *testing.B) {
	c, err := Listen("127.0.0.1:0")
	if err != nil {
		b.Fatal(err)
	}
	defer c.Close()
	out, in := NewBatch(132), NewBatch(132)
	for i := range out {
		out[i].Remote = c.Addr()
	}
	b.ReportAllocs()
	for b.Loop() {
		if err := c.Write(out); err != nil {
			b.Fatal(err)
		}
		for left := len(out); left > 0; {
			n, err := c.Read(in)
			if err != nil {
				b.Fatal(err)
			}
			left -= n
		}
	}
}
