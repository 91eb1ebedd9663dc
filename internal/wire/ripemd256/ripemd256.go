// Package ripemd256 computes the RIPEMD-256 hash of Dobbertin, Bosselaers and
// Preneel, which TS 50136-9 requires of every receiver.
package ripemd256

import (
	"encoding/binary"
	"math/bits"
)

// Size is the length of a hash in bytes.
const Size = 32

const blockSize = 64

// A line is one of the two parallel halves of the compression function: for
// each of its four rounds, the boolean function, the constant, the order of the
// message words and the rotations.
type line [4]struct {
	function    int
	constant    uint32
	word, shift [16]uint8
}

var left = line{
	{0, 0x00000000,
		[16]uint8{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
		[16]uint8{11, 14, 15, 12, 5, 8, 7, 9, 11, 13, 14, 15, 6, 7, 9, 8}},
	{1, 0x5a827999,
		[16]uint8{7, 4, 13, 1, 10, 6, 15, 3, 12, 0, 9, 5, 2, 14, 11, 8},
		[16]uint8{7, 6, 8, 13, 11, 9, 7, 15, 7, 12, 15, 9, 11, 7, 13, 12}},
	{2, 0x6ed9eba1,
		[16]uint8{3, 10, 14, 4, 9, 15, 8, 1, 2, 7, 0, 6, 13, 11, 5, 12},
		[16]uint8{11, 13, 6, 7, 14, 9, 13, 15, 14, 8, 13, 6, 5, 12, 7, 5}},
	{3, 0x8f1bbcdc,
		[16]uint8{1, 9, 11, 10, 0, 8, 12, 4, 13, 3, 7, 15, 14, 5, 6, 2},
		[16]uint8{11, 12, 14, 15, 14, 15, 9, 8, 9, 14, 5, 6, 8, 6, 5, 12}},
}

var right = line{
	{3, 0x50a28be6,
		[16]uint8{5, 14, 7, 0, 9, 2, 11, 4, 13, 6, 15, 8, 1, 10, 3, 12},
		[16]uint8{8, 9, 9, 11, 13, 15, 15, 5, 7, 7, 8, 11, 14, 14, 12, 6}},
	{2, 0x5c4dd124,
		[16]uint8{6, 11, 3, 7, 0, 13, 5, 10, 14, 15, 8, 12, 4, 9, 1, 2},
		[16]uint8{9, 13, 15, 7, 12, 8, 9, 11, 7, 7, 12, 7, 6, 15, 13, 11}},
	{1, 0x6d703ef3,
		[16]uint8{15, 5, 1, 3, 7, 14, 6, 9, 11, 8, 12, 2, 10, 0, 4, 13},
		[16]uint8{9, 7, 15, 11, 8, 6, 6, 14, 12, 13, 5, 14, 13, 13, 7, 5}},
	{0, 0x00000000,
		[16]uint8{8, 6, 4, 1, 3, 11, 15, 0, 5, 12, 2, 13, 9, 7, 10, 14},
		[16]uint8{15, 5, 8, 11, 14, 14, 6, 14, 6, 9, 12, 9, 12, 5, 15, 8}},
}

// Sum returns the hash of data. It does not allocate.
func Sum(data []byte) [Size]byte {
	state := [8]uint32{
		0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476,
		0x76543210, 0xfedcba98, 0x89abcdef, 0x01234567,
	}
	bitLength := uint64(len(data)) * 8
	for ; len(data) >= blockSize; data = data[blockSize:] {
		compress(&state, data)
	}

	var tail [blockSize]byte
	n := copy(tail[:], data)
	tail[n] = 0x80
	if n >= blockSize-8 {
		compress(&state, tail[:])
		clear(tail[:])
	}
	binary.LittleEndian.PutUint64(tail[blockSize-8:], bitLength)
	compress(&state, tail[:])

	var sum [Size]byte
	for i, word := range state {
		binary.LittleEndian.PutUint32(sum[4*i:], word)
	}
	return sum
}

func compress(state *[8]uint32, block []byte) {
	var words [16]uint32
	for i := range words {
		words[i] = binary.LittleEndian.Uint32(block[4*i:])
	}
	l, r := [4]uint32(state[:4]), [4]uint32(state[4:])
	for round := range 4 {
		left.run(round, &l, &words)
		right.run(round, &r, &words)
		// The exchange is all that ties the two lines together.
		l[round], r[round] = r[round], l[round]
	}
	for i := range 4 {
		state[i] += l[i]
		state[4+i] += r[i]
	}
}

func (l *line) run(round int, registers *[4]uint32, words *[16]uint32) {
	r := &l[round]
	a, b, c, d := registers[0], registers[1], registers[2], registers[3]
	for i := range 16 {
		var f uint32
		switch r.function {
		case 0:
			f = b ^ c ^ d
		case 1:
			f = b&c | ^b&d
		case 2:
			f = (b | ^c) ^ d
		default:
			f = b&d | c&^d
		}
		a, b, c, d = d, bits.RotateLeft32(a+f+words[r.word[i]&15]+r.constant, int(r.shift[i])), b, c
	}
	*registers = [4]uint32{a, b, c, d}
}
