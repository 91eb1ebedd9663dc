package modbus

import "slices"

// Refusal returns the exception response to a function (5.2.6).
func Refusal(f Function, e Exception) []byte { return []byte{byte(f) | 0x80, byte(e)} }

// BitsResponse answers ReadCoils or ReadDiscretes.
func BitsResponse(f Function, bits []bool) []byte {
	size := (len(bits) + 7) / 8
	pdu := make([]byte, 2+size)
	pdu[0], pdu[1] = byte(f), byte(size)
	for i, on := range bits {
		if on {
			pdu[2+i/8] |= 1 << (i % 8)
		}
	}
	return pdu
}

// RegistersResponse answers ReadHolding, ReadInputs or ReadWriteRegisters.
func RegistersResponse(f Function, values []uint16) []byte {
	return appendWords([]byte{byte(f), byte(2 * len(values))}, values...)
}

// WriteResponse answers a well-formed request that only writes. The writes of
// many coils or registers are answered without their data, and the rest are echoed.
func WriteResponse(request []byte) []byte {
	if f := Function(request[0]); f == WriteCoils || f == WriteRegisters {
		request = request[:5]
	}
	return slices.Clone(request)
}

// FIFOResponse answers ReadFIFO. The first count is in bytes and takes in the
// second, which is in registers (Table 26).
func FIFOResponse(queue []uint16) []byte {
	pdu := appendWords([]byte{byte(ReadFIFO)}, uint16(2+2*len(queue)), uint16(len(queue)))
	return appendWords(pdu, queue...)
}

// FileResponse answers ReadFile. Each record's length comes before its reference type (Table 30).
func FileResponse(records [][]uint16) []byte {
	pdu := []byte{byte(ReadFile), 0}
	for _, values := range records {
		pdu = appendWords(append(pdu, byte(1+2*len(values)), fileReference), values...)
	}
	pdu[1] = byte(len(pdu) - 2)
	return pdu
}

// An Access is a way to read a device's identification (Table 35).
type Access byte

// The first three each read a category and those before it.
const (
	Basic Access = iota + 1
	Regular
	Extended
	Individual
)

// An Object is part of a device's identification (Table 34).
type Object struct {
	ID    byte
	Value string
}

func (o Object) category() Access {
	switch {
	case o.ID <= 0x02:
		return Basic
	case o.ID <= 0x7F:
		return Regular
	}
	return Extended
}

const (
	identificationHeader = 7
	// maxObject is the longest value that fits a response.
	maxObject = MaxPDU - identificationHeader - 2
)

// IdentificationResponse answers ReadIdentification from all of a device's
// objects, which are in order and start with the three basic ones.
func IdentificationResponse(r Request, objects []Object) ([]byte, Exception) {
	const individualAccess, moreFollows = 0x80, 0xFF
	conformity := individualAccess | byte(objects[len(objects)-1].category())
	objects = slices.DeleteFunc(slices.Clone(objects), func(o Object) bool { return o.category() > r.Access })
	first := slices.IndexFunc(objects, func(o Object) bool { return o.ID == r.Object })
	switch {
	case r.Access != Individual:
		// A stream from an unknown object starts again (Table 33).
		objects = objects[max(first, 0):]
	case first < 0:
		return nil, IllegalAddress
	default:
		objects = objects[first : first+1]
	}
	pdu := []byte{byte(ReadIdentification), meiIdentification, byte(r.Access), conformity, 0, 0, 0}
	for _, o := range objects {
		value := o.Value[:min(len(o.Value), maxObject)]
		if len(pdu)+2+len(value) > MaxPDU {
			pdu[4], pdu[5] = moreFollows, o.ID
			break
		}
		pdu = append(append(pdu, o.ID, byte(len(value))), value...)
		pdu[6]++
	}
	return pdu, 0
}
