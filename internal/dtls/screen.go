package dtls

import (
	"bytes"
	"crypto/sha1"
	"crypto/sha256"
	"fmt"
	"slices"
	"sync"

	pion "github.com/pion/dtls/v2"
	"github.com/pion/dtls/v2/pkg/crypto/ciphersuite"
	"github.com/pion/dtls/v2/pkg/crypto/prf"
	"github.com/pion/dtls/v2/pkg/protocol"
	"github.com/pion/dtls/v2/pkg/protocol/handshake"
	"github.com/pion/dtls/v2/pkg/protocol/recordlayer"
)

const (
	// A client sends two hellos, a certificate, a key and a signature in the clear.
	maxMessages = 5
	maxMessage  = maxDatagram - recordlayer.HeaderSize - handshake.HeaderLength
)

// A screen stands between a stranger and the library's server. The library parses
// and decrypts on goroutines of its own, and panics on some bad input, such as a
// CBC record that is all padding. That would end the whole receiver. So the screen
// does the same work first, where a panic can be caught, and passes on only whole
// messages that parse and records that decrypt.
type screen struct {
	// pending are records yet to be screened, and ready those that have passed.
	pending, ready [][]byte
	partial        [maxMessages]*message
	// sequence numbers the plain records anew, since they are cut anew.
	sequence uint64

	mu           sync.Mutex
	serverRandom []byte
	cipher       *ciphersuite.CBC
}

// A message is a handshake message whose fragments are arriving.
type message struct {
	kind handshake.Type
	body []byte
	have []bool
}

func (s *screen) take(datagram []byte) {
	s.pending, _ = recordlayer.UnpackDatagram(bytes.Clone(datagram))
}

// next returns one record for the library, or nil. One at a time, because the
// library must have derived its keys before the next can be tried.
func (s *screen) next() []byte {
	for len(s.ready) == 0 && len(s.pending) > 0 {
		s.admit(s.pending[0])
		s.pending = s.pending[1:]
	}
	if len(s.ready) == 0 {
		return nil
	}
	record := s.ready[0]
	s.ready = s.ready[1:]
	return record
}

func (s *screen) admit(record []byte) {
	var h recordlayer.Header
	if h.Unmarshal(record) != nil {
		return
	}
	content := record[recordlayer.HeaderSize:]
	switch {
	case h.Epoch > 0:
		if h.ContentType != protocol.ContentTypeChangeCipherSpec && s.decrypts(record) {
			s.ready = append(s.ready, record)
		}
	case h.ContentType == protocol.ContentTypeHandshake:
		for len(content) > 0 {
			content = s.assemble(h, content)
		}
	case h.ContentType == protocol.ContentTypeChangeCipherSpec, h.ContentType == protocol.ContentTypeAlert:
		s.pass(h, content)
	}
}

func (s *screen) pass(h recordlayer.Header, content []byte) {
	h.SequenceNumber, h.ContentLen = s.sequence, uint16(len(content))
	s.sequence++
	if record, err := h.Marshal(); err == nil {
		s.ready = append(s.ready, append(record, content...))
	}
}

// assemble takes the first fragment of a record's content, and returns the rest.
func (s *screen) assemble(record recordlayer.Header, content []byte) (rest []byte) {
	var h handshake.Header
	if h.Unmarshal(content) != nil || h.MessageSequence >= maxMessages || h.Length > maxMessage ||
		h.FragmentOffset+h.FragmentLength > h.Length || handshake.HeaderLength+int(h.FragmentLength) > len(content) {
		return nil
	}
	fragment, rest := content[handshake.HeaderLength:][:h.FragmentLength], content[handshake.HeaderLength+h.FragmentLength:]

	m := s.partial[h.MessageSequence]
	if m == nil || m.kind != h.Type || len(m.body) != int(h.Length) {
		m = &message{h.Type, make([]byte, h.Length), make([]bool, h.Length)}
		s.partial[h.MessageSequence] = m
	}
	for i := range copy(m.body[h.FragmentOffset:], fragment) {
		m.have[int(h.FragmentOffset)+i] = true
	}
	if slices.Contains(m.have, false) {
		return rest
	}
	s.partial[h.MessageSequence] = nil
	h.FragmentOffset, h.FragmentLength = 0, h.Length
	whole, _ := h.Marshal() // never fails
	if whole = append(whole, m.body...); parse(whole) != nil {
		s.pass(record, whole)
	}
	return rest
}

// parse returns nil for a handshake message that is malformed.
func parse(whole []byte) handshake.Message {
	h := handshake.Handshake{KeyExchangeAlgorithm: pion.CipherSuiteKeyExchangeAlgorithmEcdhe}
	if !succeeds(func() error { return h.Unmarshal(whole) }) {
		return nil
	}
	return h.Message
}

func succeeds(f func() error) (ok bool) {
	defer func() { _ = recover() }()
	return f() == nil
}

func (s *screen) decrypts(record []byte) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.cipher != nil && succeeds(func() error {
		_, err := s.cipher.Decrypt(bytes.Clone(record))
		return err
	})
}

// sent notes the server's random value as it goes out, which the keys depend on.
func (s *screen) sent(datagram []byte) {
	if hello, ok := firstMessage(datagram).(*handshake.MessageServerHello); ok {
		random := hello.Random.MarshalFixed()
		s.mu.Lock()
		defer s.mu.Unlock()
		s.serverRandom = random[:]
	}
}

// Write takes the library's key log, which is its only way to tell the keys.
func (s *screen) Write(line []byte) (int, error) {
	var clientRandom, masterSecret []byte
	if _, err := fmt.Sscanf(string(line), "CLIENT_RANDOM %x %x", &clientRandom, &masterSecret); err != nil {
		return 0, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	const keySize, ivSize = 32, 16 // of both suites
	k, err := prf.GenerateEncryptionKeys(masterSecret, clientRandom, s.serverRandom, sha1.Size, keySize, ivSize, sha256.New)
	if err == nil {
		s.cipher, err = ciphersuite.NewCBC(k.ServerWriteKey, k.ServerWriteIV, k.ServerMACKey, k.ClientWriteKey, k.ClientWriteIV, k.ClientMACKey, sha1.New)
	}
	return len(line), err
}

// firstMessage returns the handshake message that a datagram starts with, if it
// is plain and whole.
func firstMessage(datagram []byte) handshake.Message {
	records, err := recordlayer.UnpackDatagram(datagram)
	if err != nil || len(records) == 0 || !isPlainHandshake(records[0]) {
		return nil
	}
	return parse(records[0][recordlayer.HeaderSize:])
}

func isPlainHandshake(record []byte) bool {
	var h recordlayer.Header
	return h.Unmarshal(record) == nil && h.Epoch == 0 && h.ContentType == protocol.ContentTypeHandshake
}

// startsHandshake reports whether a datagram has a first ClientHello, or part of one.
func startsHandshake(datagram []byte) bool {
	var h handshake.Header
	return isPlainHandshake(datagram) && h.Unmarshal(datagram[recordlayer.HeaderSize:]) == nil &&
		h.Type == handshake.TypeClientHello && h.MessageSequence == 0
}

func offersOnlyRSA(datagram []byte) bool {
	hello, ok := firstMessage(datagram).(*handshake.MessageClientHello)
	return ok && !slices.Contains(hello.CipherSuiteIDs, uint16(pion.TLS_ECDHE_ECDSA_WITH_AES_256_CBC_SHA))
}
