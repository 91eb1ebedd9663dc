package sheet

import (
	"bytes"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var byteOrderMarks = []struct {
	mark     string
	encoding encoding.Encoding
}{
	{"\xFF\xFE\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)},
	{"\x00\x00\xFE\xFF", utf32.UTF32(utf32.BigEndian, utf32.UseBOM)},
	{"\xFF\xFE", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)},
	{"\xFE\xFF", unicode.UTF16(unicode.BigEndian, unicode.UseBOM)},
}

const utf8Mark = "\xEF\xBB\xBF"

// toUTF8 decodes a text file. The note is set if its encoding was assumed.
func toUTF8(file []byte, named string) (text []byte, note string, err error) {
	from := unicodeEncoding(file)
	switch {
	case from != nil:
	case named != "" && !bytes.HasPrefix(file, []byte(utf8Mark)):
		if from, err = htmlindex.Get(named); err != nil {
			from, _ = ianaindex.IANA.Encoding(named)
		}
		if from == nil {
			return nil, "", fmt.Errorf("the encoding %.40q is unknown: use a name such as windows-1250", named)
		}
	case utf8.Valid(file):
		from = encoding.Nop
	case mostlyUTF8(file):
		broken := bytes.IndexRune(file, utf8.RuneError)
		return nil, "", fmt.Errorf("line %d is not UTF-8, as the rest of the file is: save it again as UTF-8", 1+bytes.Count(file[:broken], []byte{'\n'}))
	default:
		from = charmap.Windows1252
		note = "The file is not Unicode and was read as Windows-1252. If accented letters look wrong, save it as UTF-8 or name its encoding."
	}
	if text, err = from.NewDecoder().Bytes(file); err != nil {
		return nil, "", errNoTable
	}
	if before, _, found := bytes.Cut(bytes.TrimRight(text, "\x00"), []byte{0}); found {
		return nil, "", fmt.Errorf("%w: line %d holds a NUL character", errNoTable, 1+bytes.Count(before, lineFeed))
	}
	return bytes.TrimRight(bytes.TrimPrefix(text, []byte(utf8Mark)), "\x00\x1A"), note, nil
}

// unicodeEncoding recognises UTF-16 and UTF-32, or returns nil.
func unicodeEncoding(file []byte) encoding.Encoding {
	for _, m := range byteOrderMarks {
		if bytes.HasPrefix(file, []byte(m.mark)) {
			return m.encoding
		}
	}
	// Without a mark, separators and headings still leave every other byte zero.
	var zeros [2]int
	start := file[:min(len(file), 4096)]
	for i, b := range start {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case zeros[1] > len(start)/8 && zeros[1] > 8*zeros[0]:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case zeros[0] > len(start)/8 && zeros[0] > 8*zeros[1]:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// mostlyUTF8 tells a damaged or mixed file from one in a code page, where a valid
// sequence is a rare accident.
func mostlyUTF8(file []byte) bool {
	valid, invalid := 0, 0
	for rest := file; len(rest) > 0; {
		r, size := utf8.DecodeRune(rest)
		if size > 1 {
			valid++
		} else if r == utf8.RuneError {
			invalid++
		}
		rest = rest[size:]
	}
	return 2*valid >= invalid || bytes.HasPrefix(file, []byte(utf8Mark))
}
