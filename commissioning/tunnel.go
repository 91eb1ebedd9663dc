package commissioning

import (
	"context"
	"crypto/rand"
	"crypto/x509"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/internal/dtls"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A tunnel is one commissioning inside DTLS. Its frames are hashed as usual but
// not encrypted again (chosen).
type tunnel struct {
	server *X509Server
	from   netip.AddrPort
	// name is only the peer's claim until path is set.
	name string
	// refusal is set if no trusted CA vouches for the name.
	refusal record.Cause
	path    int64

	master record.Master
	// Each side hashes with its Device ID once the exchange that carried it is over.
	theirID, ownID ts50136.DeviceID
	completed      bool
}

// run serves one peer.
func (t *tunnel) run(ctx context.Context, p *dtls.Peer, own dtls.Certificates) error {
	conn, err := p.Handshake(ctx, own, func(chain []*x509.Certificate) error { return t.admit(ctx, chain) })
	if err != nil {
		return err
	}
	defer conn.Close()
	return t.serve(ctx, conn)
}

// admit judges a peer's certificates during the handshake.
func (t *tunnel) admit(ctx context.Context, chain []*x509.Certificate) error {
	name, err := ts50136.ParseName(chain[0].Subject.CommonName)
	if err != nil {
		t.name = fmt.Sprintf("%.256s", chain[0].Subject.CommonName)
		return err
	}
	t.name = name.String()
	authorities, err := t.server.Store.TrustedAuthorities(ctx)
	if err != nil {
		return err
	}
	if err := verify(chain, name.Domain, authorities); err != nil {
		t.refusal = causeOf(err)
		return err
	}
	t.path, err = t.server.Store.CertifiedPath(ctx, t.name)
	return err
}

func (t *tunnel) commit(ctx context.Context, op record.Op) (bool, error) {
	change := record.Change{Op: op, Path: t.path, Time: time.Now(), From: t.from}
	if op != record.Contact {
		change.Master = &t.master
	}
	return t.server.Store.CommitCertified(ctx, t.name, change)
}

// serve answers requests until the peer leaves or its time is up.
func (t *tunnel) serve(ctx context.Context, conn *dtls.Conn) error {
	if _, err := t.commit(ctx, record.Contact); err != nil {
		return err
	}
	var (
		codec    = ts50136.NewCodec(nil)
		plain, _ = ts50136.NewKey(ts50136.NoCipher, nil)
		datagram = make([]byte, ts50136.MaxDatagram)
		last     ts50136.Header // of the latest request, which response answers
		response []byte
		tx       = uint16(randomHandle())
	)
	for {
		n, err := conn.Read(datagram)
		if err != nil {
			if t.completed {
				return nil
			}
			return fmt.Errorf("the transmitter did not complete: %w", err)
		}
		f, err := codec.Decrypt(plain, datagram[:n])
		if err != nil || f.ID.IsResponse() {
			continue
		}
		if response == nil || f.Header != last {
			if f.ID == ts50136.MsgVersion && f.Handle == 0 && !t.completed {
				t.master, t.theirID, t.ownID = record.Master{}, ts50136.DeviceID{}, ts50136.DeviceID{}
			} else if response == nil || t.completed || f.TX != last.TX+1 || f.RX != tx {
				continue
			}
			if !codec.Verify(ts50136.SHA256, &t.theirID) {
				continue
			}
			sender := t.ownID
			result, data, err := t.answer(ctx, conn, f.Message())
			if err != nil {
				return err
			}
			header := ts50136.Header{Handle: f.Handle, TX: tx, RX: f.TX + 1, ID: f.ID.Response()}
			response, err = codec.Seal(nil, plain, ts50136.SHA256, &sender, &ts50136.Frame{Header: header, Data: append([]byte{byte(result)}, data...)})
			if err != nil {
				return err
			}
			last, tx = f.Header, tx+1
		}
		if _, err := conn.Write(response); err != nil {
			return err
		}
	}
}

func (t *tunnel) answer(ctx context.Context, conn *dtls.Conn, m ts50136.Message) (ts50136.Result, []byte, error) {
	switch m.ID {
	case ts50136.MsgVersion:
		if !slices.Contains(m.Data, ts50136.Version) {
			return ts50136.Nak, nil, nil
		}
		return ts50136.Ack, []byte{ts50136.Version}, nil
	case ts50136.MsgHandle:
		// The store refuses one that is in use, and the transmitter starts again.
		t.master.Handle = randomHandle()
		return ts50136.Ack, ts50136.AppendHandle(nil, t.master.Handle), nil
	case ts50136.MsgDeviceID:
		return t.exchangeIdentity(ctx, m.Data)
	case ts50136.MsgCipher:
		offer, err := ts50136.ParseCipherSelection(m.Data)
		var ids []uint8
		for _, c := range offer.Ciphers {
			ids = append(ids, uint8(c))
		}
		chosen, ok := t.server.Receiver.MasterCipher(ids)
		if ok = ok && err == nil && offer.Master; !ok {
			return ts50136.Nak, nil, nil
		}
		t.master.Cipher, offer.Ciphers = chosen, []ts50136.Cipher{ts50136.Cipher(chosen)}
		return ts50136.Ack, offer.Append(nil), nil
	case ts50136.MsgDTLSCompleted:
		result, err := t.complete(ctx, conn)
		return result, nil, err
	default:
		return ts50136.NotSupported, nil, nil
	}
}

func (t *tunnel) exchangeIdentity(ctx context.Context, data []byte) (ts50136.Result, []byte, error) {
	m, err := ts50136.ParseIdentity(data)
	asksOurs := err == nil && m.Asking && m.OfRCT
	showsTheirs := err == nil && !m.Asking && !m.OfRCT && m.ID != ts50136.DeviceID{}
	switch {
	case asksOurs:
		t.ownID = t.server.Store.DeviceID()
		m.ID = t.ownID
	case showsTheirs:
		t.master.DeviceID = m.ID
		if applied, err := t.commit(ctx, record.Identify); !applied {
			t.master.DeviceID = t.theirID
			return ts50136.Nak, nil, err
		}
		t.theirID = m.ID
	default:
		return ts50136.Nak, nil, nil
	}
	return ts50136.Ack, m.Append(nil), nil
}

// complete stores the master set as the path's candidate. The first connection
// set-up under it makes it the master.
func (t *tunnel) complete(ctx context.Context, conn *dtls.Conn) (_ ts50136.Result, err error) {
	cipher, noID := ts50136.Cipher(t.master.Cipher), ts50136.DeviceID{}
	if t.master.Handle == 0 || t.theirID == noID || t.ownID == noID || cipher == ts50136.NoCipher {
		return ts50136.Nak, nil
	}
	if t.master.Key, err = conn.MasterKey(cipher.KeySize()); err != nil {
		return ts50136.Nak, err
	}
	if t.completed, err = t.commit(ctx, record.Commission); !t.completed {
		return ts50136.Nak, err
	}
	// If the receiver is behind, the transmitter's set-up only has to be repeated.
	if err := t.server.Receiver.Sync(ctx); err != nil && !errors.Is(err, context.Canceled) {
		t.server.log().Debug("the receiver has yet to learn of a master set", "error", err)
	}
	t.server.log().Info("commissioned by certificate", "from", t.from, "name", t.name, "path", t.path)
	return ts50136.Ack, nil
}

// randomHandle is never zero, which stands for none.
func randomHandle() uint32 {
	var b [4]byte
	_, _ = rand.Read(b[:]) // never fails
	return max(binary.BigEndian.Uint32(b[:]), 1)
}
