package dc09

import (
	"strings"
	"testing"
	"time"
)

// Other implementations encrypted these frames, within one quarter of an hour.
func TestFramesOfOtherImplementationsOpen(t *testing.T) {
	const secret = "0123456789ABCDEF0123456789ABCDEF"
	captured := time.Date(2026, 12, 18, 5, 15, 0, 0, time.UTC)
	for _, c := range []struct {
		keySize     int
		frame, want string
	}{
		// Sent by dc09_spt.
		{16, `59340055"*NULL"0000R1L2#2222[57873B0D111C773CA67A972C06FB068F5D6C4A30A55D0E8F1D7F1430A3AC2FB5`, ""},
		{16, `2C6400B8"*SIA-DCS"0235R1L2#2222[AD7399614B87F643AE9EB55A6F5ACF93F14802B5693D8D150C55A6D0BCC12A9A932A54876406CC4136111F61FB7251E6224A8566608B3F576D64AE99BF5AD27D7FE990C576E84619FCB63B13A0788FD8`, "#2222|Nri2FA1|Ax X4.9 Y52.3 Vhttps://example.com/1"},
		{16, `7E0B0078"*ADM-CID"0251R1L2#2222[C1FC2427C4B779A90969769F9D0CE7331E0C3C9E0997ECF2A2AA4F6CE242051A630EA5C031DC78EC5CAAE82668F20B20`, "#2222|1130 01 007"},
		{32, `FCE80055"*NULL"0000R1L2#4444[7836508119AB6042A9E02D70E63CFADCB4FC599930BC9139DA5C93B4086F2265`, ""},
		{32, `80A90078"*SIA-DCS"0289R1L2#4444[9B709187D98D99D9F9B50195C7A8B9683E94318B7F4AF31137CE75F539DB2D908C687F30BFAB0C861B71AE4F2F2D865F`, "#4444|NBA2|Axx"},
		// Answered by pysiaalarm, which writes "None" for a missing receiver number.
		{16, `76C50056"*ACK"2949NoneL0#2222[42DCEF151694B8F70C067ACB799763F56AD98356976CBD6376C543799A97F925`, ""},
		{24, `96380056"*ACK"1162NoneL0#3333[716122C765746E44E727CDC8912A9772BE34C5E644867A3F30F8A3C10277BEDF`, ""},
		{32, `FE4A0056"*ACK"2193NoneL0#4444[37C2404A046380DBFA743A5867759BC411CB925483E9A77FB00C1165B952EE76`, ""},
	} {
		p, _, _ := Next([]byte("\n"+c.frame+"\r"), true)
		f, err := ParseFrame(p.Body)
		if p.Err != nil || err != nil {
			t.Fatalf("%s: %v, %v", c.frame, p.Err, err)
		}
		key, _ := NewKey([]byte(secret[:c.keySize]))
		content, err := key.Open(f)
		parts := []string{string(content.Data)}
		for _, x := range content.Extended {
			parts = append(parts, string(x.Letter)+x.Text)
		}
		if got := strings.Join(parts, " "); err != nil || got != c.want || !content.Time.Truncate(15*time.Minute).Equal(captured) {
			t.Errorf("%s opens as %q at %v, %v; want %q", c.frame, got, content.Time, err, c.want)
		}
	}
}
