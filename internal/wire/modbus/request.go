package modbus

// A Function is a service's identifier.
type Function byte

// The client/server services (5.3).
const (
	ReadCoils          Function = 1
	ReadDiscretes      Function = 2
	ReadHolding        Function = 3
	ReadInputs         Function = 4
	WriteCoil          Function = 5
	WriteRegister      Function = 6
	WriteCoils         Function = 15
	WriteRegisters     Function = 16
	ReadFile           Function = 20
	WriteFile          Function = 21
	MaskWrite          Function = 22
	ReadWriteRegisters Function = 23
	ReadFIFO           Function = 24
	ReadIdentification Function = 43
)

// Broadcastable reports whether the function has an unconfirmed form (5.3.5, 5.3.6, 5.3.14, 5.3.15).
func (f Function) Broadcastable() bool {
	return f == WriteCoil || f == WriteCoils || f == WriteRegister || f == WriteRegisters
}

// Writes reports whether the function changes anything.
func (f Function) Writes() bool {
	return f.Broadcastable() || f == WriteFile || f == MaskWrite || f == ReadWriteRegisters
}

// An Exception is a server's reason to refuse a request (Table 2), or 0 for none.
type Exception byte

// The exceptions.
const (
	IllegalFunction Exception = 1
	IllegalAddress  Exception = 2
	IllegalValue    Exception = 3
	DeviceFailure   Exception = 4
	Busy            Exception = 6
	NoSuchUnit      Exception = 11
)

// The most that one request may name.
const (
	MaxReadBits       = 2000
	MaxWriteBits      = 1968
	MaxReadRegisters  = 125
	MaxWriteRegisters = 123
	// MaxFIFO is the most registers in a queue, without its count.
	MaxFIFO = 31
	// FileSize is how many registers a file can have.
	FileSize = 10_000

	maxReadWriteRegisters = 121
)

const (
	coilOn        = 0xFF00
	fileReference = 6
	// fileHeader is the size of a sub-request without its data.
	fileHeader        = 7
	meiIdentification = 14
)

// A Span is Count bits or registers from the address First.
type Span struct{ First, Count int }

// End is the address after the span's last.
func (s Span) End() int { return s.First + s.Count }

// A Record is part of a file. It has Values if it is to be written.
type Record struct {
	File int
	Span
	Values []uint16
}

// A Request is a well-formed request. Function says which fields count.
type Request struct {
	Function Function
	// Read is what to read. For ReadFIFO it is the register that holds the count.
	Read Span
	// Write is what to write, with Values for registers and Bits for coils. For
	// MaskWrite, Values has the AND mask and the OR mask.
	Write  Span
	Values []uint16
	Bits   []bool

	Records []Record
	// Access and Object say which identification to read.
	Access Access
	Object byte
}

// ParseRequest reads a PDU. A fault of structure or quantity comes before one of address.
func ParseRequest(pdu []byte) (Request, Exception) {
	if len(pdu) == 0 {
		return Request{}, IllegalFunction
	}
	r := Request{Function: Function(pdu[0])}
	if e := r.parse(pdu[1:]); e != 0 {
		return Request{Function: r.Function}, e
	}
	if r.Read.End() > 1<<16 || r.Write.End() > 1<<16 {
		return Request{Function: r.Function}, IllegalAddress
	}
	return r, 0
}

func (r *Request) parse(data []byte) Exception {
	words := wordsOf(data)
	var ok bool
	switch r.Function {
	case ReadCoils, ReadDiscretes:
		r.Read, ok = spanOf(words, MaxReadBits)
		ok = ok && len(data) == 4
	case ReadHolding, ReadInputs:
		r.Read, ok = spanOf(words, MaxReadRegisters)
		ok = ok && len(data) == 4
	case WriteCoil:
		if ok = len(data) == 4 && (words[1] == 0 || words[1] == coilOn); ok {
			r.Write, r.Bits = Span{int(words[0]), 1}, []bool{words[1] == coilOn}
		}
	case WriteRegister:
		if ok = len(data) == 4; ok {
			r.Write, r.Values = Span{int(words[0]), 1}, words[1:]
		}
	case MaskWrite:
		if ok = len(data) == 6; ok {
			r.Write, r.Values = Span{int(words[0]), 1}, words[1:]
		}
	case WriteCoils:
		ok = r.parseBits(data)
	case WriteRegisters:
		ok = r.parseValues(data, MaxWriteRegisters)
	case ReadWriteRegisters:
		r.Read, ok = spanOf(words, MaxReadRegisters)
		ok = ok && r.parseValues(data[4:], maxReadWriteRegisters)
	case ReadFIFO:
		if ok = len(data) == 2; ok {
			r.Read = Span{int(words[0]), 1}
		}
	case ReadFile, WriteFile:
		return r.parseRecords(data)
	case ReadIdentification:
		if len(data) > 0 && data[0] != meiIdentification {
			return IllegalFunction
		}
		if ok = len(data) == 3 && Access(data[1]) >= Basic && Access(data[1]) <= Individual; ok {
			r.Access, r.Object = Access(data[1]), data[2]
		}
	default:
		return IllegalFunction
	}
	if !ok {
		return IllegalValue
	}
	return 0
}

func spanOf(words []uint16, most int) (Span, bool) {
	if len(words) < 2 {
		return Span{}, false
	}
	s := Span{int(words[0]), int(words[1])}
	return s, s.Count >= 1 && s.Count <= most
}

// counted returns the bytes after a count of them, and whether that is right.
func counted(data []byte) ([]byte, bool) {
	if len(data) == 0 {
		return nil, false
	}
	return data[1:], int(data[0]) == len(data)-1
}

func (r *Request) parseBits(data []byte) (ok bool) {
	if r.Write, ok = spanOf(wordsOf(data), MaxWriteBits); !ok {
		return false
	}
	packed, ok := counted(data[4:])
	if !ok || len(packed) != (r.Write.Count+7)/8 {
		return false
	}
	r.Bits = make([]bool, r.Write.Count)
	for i := range r.Bits {
		r.Bits[i] = packed[i/8]>>(i%8)&1 != 0
	}
	return true
}

func (r *Request) parseValues(data []byte, most int) (ok bool) {
	if r.Write, ok = spanOf(wordsOf(data), most); !ok {
		return false
	}
	values, ok := counted(data[4:])
	r.Values = wordsOf(values)
	return ok && len(values) == 2*r.Write.Count
}

func (r *Request) parseRecords(data []byte) Exception {
	data, ok := counted(data)
	if !ok || len(data) == 0 {
		return IllegalValue
	}
	var misplaced bool
	response := 2
	for len(data) > 0 {
		if len(data) < fileHeader {
			return IllegalValue
		}
		words := wordsOf(data[1:fileHeader])
		record := Record{File: int(words[0]), Span: Span{int(words[1]), int(words[2])}}
		misplaced = misplaced || data[0] != fileReference || record.File == 0 || record.End() > FileSize
		data = data[fileHeader:]
		size := 2 * record.Count
		if r.Function == WriteFile {
			if size > len(data) {
				return IllegalValue
			}
			record.Values, data = wordsOf(data[:size]), data[size:]
		}
		if response += 2 + size; size == 0 || response > MaxPDU {
			return IllegalValue
		}
		r.Records = append(r.Records, record)
	}
	if misplaced {
		return IllegalAddress
	}
	return 0
}
