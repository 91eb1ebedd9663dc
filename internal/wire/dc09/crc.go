package dc09

// crcTable is for CRC-16/ARC: reflected 0xA001, starting at 0.
var crcTable = func() (table [256]uint16) {
	for i := range table {
		crc := uint16(i)
		for range 8 {
			crc = crc>>1 ^ 0xA001*(crc&1)
		}
		table[i] = crc
	}
	return table
}()

func crcStep(crc uint16, b byte) uint16 { return crc>>8 ^ crcTable[byte(crc)^b] }

// CRC returns the checksum of a frame's body.
func CRC(body []byte) (crc uint16) {
	for _, b := range body {
		crc = crcStep(crc, b)
	}
	return crc
}
