package backup

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func write(tables map[string]string) []byte {
	m := Manifest{Schema: 1}
	for _, name := range slices.Sorted(maps.Keys(tables)) {
		m.Tables = append(m.Tables, Table{Name: name})
	}
	var file bytes.Buffer
	err := Write(&file, m, func(t Table, w io.Writer) error {
		_, err := io.WriteString(w, tables[t.Name])
		return err
	})
	if err != nil {
		panic(err)
	}
	return file.Bytes()
}

func read(file []byte) (map[string]string, error) {
	r, err := Open(bytes.NewReader(file))
	if err != nil {
		return nil, err
	}
	tables := map[string]string{}
	return tables, r.Read(func(t Table, rows io.Reader) error {
		text, err := io.ReadAll(rows)
		tables[t.Name] = string(text)
		return err
	})
}

func pack(text string) []byte {
	var file bytes.Buffer
	w := gzip.NewWriter(&file)
	_, _ = io.WriteString(w, text)
	w.Close()
	return file.Bytes()
}

func TestWhatIsWrittenIsRead(t *testing.T) {
	// The last row is cut by the reader's buffer just where it looks like an end.
	row := rapid.SampledFrom([]string{"1\ta\n", "\n", "\\\\.\n", "table sites\n", strings.Repeat("x", maxManifest-1) + "\\\\.\n"})
	rows := rapid.Map(rapid.SliceOfN(row, 0, 3), func(rows []string) string { return strings.Join(rows, "") })
	rapid.Check(t, func(t *rapid.T) {
		tables := rapid.MapOfN(rapid.StringMatching("[a-z_]{1,8}"), rows, 1, 3).Draw(t, "tables")
		if got, err := read(write(tables)); err != nil || !maps.Equal(got, tables) {
			t.Fatalf("got %.100q, %v", got, err)
		}
	})
}

var sample = map[string]string{"events": strings.Repeat("1\tfire\n2\tpanic\n", 20), "nodes": "", "sites": "1\tDepot\n"}

func TestEveryCutAndEveryWrongByteIsNoticed(t *testing.T) {
	const gzipHeader = 10
	file := write(sample)
	for i := gzipHeader; i < len(file); i++ {
		if _, err := read(file[:i]); !errors.Is(err, ErrTruncated) {
			t.Errorf("cut to %d bytes of %d: %v", i, len(file), err)
		}
		changed := bytes.Clone(file)
		changed[i] ^= 1
		if got, err := read(changed); err == nil && !maps.Equal(got, sample) {
			t.Errorf("a wrong byte at %d went unnoticed", i)
		}
	}
}

func TestUnfitFiles(t *testing.T) {
	const start = firstLine + `{"schema": 1, "tables": [{"name": "a"}]}` + "\n"
	for want, files := range map[string][][]byte{
		"not a backup":  {nil, []byte("PGDMP, and so on"), pack("-- PostgreSQL database dump\n")},
		"newer release": {pack(signature + "2\n")},
		"cut short":     {pack(start), pack(start + "table a\n1\n")},
		"damaged": {
			pack(firstLine + "{}\n"), pack(firstLine + strings.Repeat(" ", 2*maxManifest)), pack(start + "table b\n"),
			pack(start + "table a\n\\.\nmore"), append(write(sample), "and some more bytes"...),
		},
	} {
		for i, file := range files {
			if _, err := read(file); !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("file %d: got %v, want %q", i, err, want)
			}
		}
	}
}

func TestDamageIsToldRatherThanItsEffect(t *testing.T) {
	refusal := errors.New("a row makes no sense")
	whole, bad := write(sample), write(sample)
	bad[len(bad)-5]++ // the checksum
	for want, file := range map[error][]byte{refusal: whole, ErrDamaged: bad} {
		r, err := Open(bytes.NewReader(file))
		if err == nil {
			err = r.Read(func(Table, io.Reader) error { return refusal })
		}
		if !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(firstLine + `{"schema": 1, "tables": [{"name": "a"}, {"name": "b"}]}` + "\ntable a\n1\n\\.\ntable b\n\\.\n")
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = read([]byte(text))
		if tables, err := read(pack(text)); err == nil {
			if again, err := read(write(tables)); err != nil || !maps.Equal(again, tables) {
				t.Errorf("%q came back as %q, %v", tables, again, err)
			}
		}
	})
}
