package store

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/pgtype"
)

// A commit's arguments are nearly all arrays. pgx would put each element in an
// interface, look up its plan, and grow its buffer a little at a time.

// registerArrays gives a connection direct encoders for the slices that commits use.
func registerArrays(m *pgtype.Map) {
	be := binary.BigEndian
	registerArray(m, "_int2", fixed[int16](2), func(b []byte, v int16) []byte { return be.AppendUint16(b, uint16(v)) })
	registerArray(m, "_int4", fixed[int32](4), func(b []byte, v int32) []byte { return be.AppendUint32(b, uint32(v)) })
	registerArray(m, "_int8", fixed[int64](8), func(b []byte, v int64) []byte { return be.AppendUint64(b, uint64(v)) })
	registerArray(m, "_text", func(v string) int { return len(v) }, func(b []byte, v string) []byte { return append(b, v...) })
	registerArray(m, "_bytea", sizeOfBytes, func(b, v []byte) []byte { return append(b, v...) })
	registerArray(m, "_bool", fixed[bool](1), func(b []byte, v bool) []byte {
		if v {
			return append(b, 1)
		}
		return append(b, 0)
	})
	epoch := time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC).UnixMicro()
	registerArray(m, "_timestamptz", fixed[time.Time](8), func(b []byte, v time.Time) []byte {
		return be.AppendUint64(b, uint64(v.UnixMicro()-epoch))
	})
}

// null is the size of an element that is NULL.
const null = -1

func fixed[T any](size int) func(T) int { return func(T) int { return size } }

func sizeOfBytes(v []byte) int {
	if v == nil {
		return null
	}
	return len(v)
}

func registerArray[T any](m *pgtype.Map, name string, size func(T) int, put func([]byte, T) []byte) {
	if t, ok := m.TypeForName(name); ok {
		m.RegisterType(&pgtype.Type{Name: name, OID: t.OID, Codec: &arrayCodec[T]{t.Codec.(*pgtype.ArrayCodec), size, put}})
	}
}

// An arrayCodec encodes a []T itself, and leaves all else to pgx.
type arrayCodec[T any] struct {
	*pgtype.ArrayCodec
	size func(T) int
	put  func([]byte, T) []byte
}

func (c *arrayCodec[T]) PlanEncode(m *pgtype.Map, oid uint32, format int16, value any) pgtype.EncodePlan {
	if _, ours := value.([]T); ours && format == pgtype.BinaryFormatCode {
		return c
	}
	return c.ArrayCodec.PlanEncode(m, oid, format, value)
}

func (c *arrayCodec[T]) Encode(value any, b []byte) ([]byte, error) {
	values := value.([]T)
	if values == nil {
		return nil, nil
	}
	total, hasNull := 0, uint32(0)
	for _, v := range values {
		size := c.size(v)
		if total += 4 + max(size, 0); size == null {
			hasNull = 1
		}
	}
	header := [...]uint32{1, hasNull, c.ElementType.OID, uint32(len(values)), 1} // one dimension, counted from 1
	// Doubling suits a statement of many arrays better than the quarter that append adds.
	if need := 4*len(header) + total; cap(b)-len(b) < need {
		b = slices.Grow(b, max(need, len(b), 1024))
	}
	for _, word := range header {
		b = binary.BigEndian.AppendUint32(b, word)
	}
	for _, v := range values {
		b = c.put(binary.BigEndian.AppendUint32(b, uint32(c.size(v))), v)
	}
	return b, nil
}
