package store

import (
	"bytes"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgtype"
	"pgregory.net/rapid"
)

func TestArraysAreEncodedAsPgxWould(t *testing.T) {
	ours, theirs := pgtype.NewMap(), pgtype.NewMap()
	registerArrays(ours)
	times := rapid.Map(rapid.Int64Range(time.Time{}.Unix(), 1<<33), func(s int64) time.Time { return time.Unix(s, s*s%1e9&(1<<29-1)) })
	blobs := rapid.OneOf(rapid.Just([]byte(nil)), rapid.SliceOf(rapid.Byte()))
	kinds := map[uint32]*rapid.Generator[any]{
		pgtype.Int2ArrayOID:        rapid.SliceOf(rapid.Int16()).AsAny(),
		pgtype.Int4ArrayOID:        rapid.SliceOf(rapid.Int32()).AsAny(),
		pgtype.Int8ArrayOID:        rapid.OneOf(rapid.Just([]int64(nil)), rapid.SliceOf(rapid.Int64())).AsAny(),
		pgtype.BoolArrayOID:        rapid.SliceOf(rapid.Bool()).AsAny(),
		pgtype.TextArrayOID:        rapid.SliceOf(rapid.String()).AsAny(),
		pgtype.ByteaArrayOID:       rapid.SliceOf(blobs).AsAny(),
		pgtype.TimestamptzArrayOID: rapid.SliceOf(times).AsAny(),
	}
	for oid, kind := range kinds {
		rapid.Check(t, func(t *rapid.T) {
			value := kind.Draw(t, "array")
			got, err := ours.Encode(oid, pgtype.BinaryFormatCode, value, []byte("before"))
			want, _ := theirs.Encode(oid, pgtype.BinaryFormatCode, value, []byte("before"))
			if err != nil || !bytes.Equal(got, want) {
				t.Fatalf("got %x, %v, want %x", got, err, want)
			}
		})
	}
}
