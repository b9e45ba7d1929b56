package wire

import "encoding/binary"

// NewTextReader reads the bytes of a string without copying them, so what its
// Bytes returns must not be changed.
func NewTextReader(data string) Reader { return Reader{data: data} }

// AppendText packs a string as Text reads it.
func AppendText(dst []byte, text string) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(text))), text...)
}

// Text reads a length and that many bytes. The result shares the reader's
// memory: whoever keeps it copies it.
func (r *Reader) Text() string { return r.TextOf(r.Below(r.Left())) }

// TextOf is Text for a length that is known.
func (r *Reader) TextOf(length int) string {
	if length > r.Left() {
		r.Fail()
		return ""
	}
	r.at += length
	return r.data[r.at-length : r.at]
}
