package store

import (
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
)

func TestStatementsOfAnySizeArriveWholeThroughTheSendBuffer(t *testing.T) {
	c := newCentre(t)
	sizes := []int{0, 900, 2000, 10, sendBufferSize - 100, sendBufferSize + 100, 10, 4 * sendBufferSize, 2000}
	c.ok(c.transact(t.Context(), func(tx *tx) error {
		for i, size := range sizes {
			for _, sent := range []string{strings.Repeat(string(rune('a'+i)), size), "next"} {
				tx.conn.held.Queue("SELECT $1::text", sent).QueryRow(func(row pgx.Row) error {
					var got string
					err := row.Scan(&got)
					if got != sent {
						t.Errorf("%d bytes of %.4q came back as %d of %.4q", len(sent), sent, len(got), got)
					}
					return err
				})
			}
			if err := tx.conn.send(t.Context()); err != nil {
				return err
			}
		}
		return nil
	}))
}
