package dc09

import "regexp"

var foreign = []struct {
	name string
	form *regexp.Regexp
}{
	{"Osborne-Hoffman", regexp.MustCompile(`SR\d{4}L\d{4} +\w+`)},
	{"HTTP", regexp.MustCompile(`^(GET|POST|HEAD|PUT|OPTIONS|CONNECT) `)},
	{"TLS", regexp.MustCompile(`^\x16\x03[\x00-\x04]`)},
	{"SSH", regexp.MustCompile(`^SSH-\d`)},
	{"Sur-Gard automation output", regexp.MustCompile(`^[0-9S]\d{3}[ -~]{10,}\x14`)},
	{"Contact ID without a DC-09 frame", regexp.MustCompile(`^\W*[0-9A-F]{4,6} ?18 ?[136ER]\d{3} ?\d{2}`)},
	{"DC-09 without a readable CRC and length", regexp.MustCompile(`"\*?(SIA-DCS|ADM-CID|NULL)"`)},
}

// Recognise names the protocol of bytes that are no frame, or returns nothing.
func Recognise(junk []byte) string {
	if isDC03Block(junk) {
		return "SIA DC-03 blocks without a DC-09 frame, as Galaxy panels send"
	}
	junk = junk[:min(len(junk), 128)]
	for _, f := range foreign {
		if f.form.Match(junk) {
			return f.name
		}
	}
	return ""
}

// isDC03Block looks for an account block: a length, '#', digits and column parity.
func isDC03Block(b []byte) bool {
	if len(b) < 5 || b[1] != '#' {
		return false
	}
	end := 2 + int(b[0]&0x3F)
	if len(b) <= end {
		return false
	}
	var parity byte
	for _, c := range b[:end+1] {
		parity ^= c
	}
	return parity == 0xFF
}
