package input

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/record"
)

const (
	avroMagic = "Obj\x01"
	// maxBlockBytes bounds a block, stored or decompressed. Writers default to 64 KiB or less.
	maxBlockBytes = 64 << 20
	// maxMetadataEntries bounds the header, which usually has two.
	maxMetadataEntries = 1024
	// decodedWeight is roughly how much larger a value is once decoded.
	decodedWeight = 16
)

var errBlockTooLarge = fmt.Errorf("an Avro block is larger than the limit of %d MiB", maxBlockBytes>>20)

// avroReader reads an object container file. goavro's reader is not used,
// because it allocates whatever a few bytes claim.
type avroReader struct {
	file   *File
	in     *bufio.Reader
	schema *decode.AvroSchema
	codec  string
	sync   [16]byte
	zstd   *zstd.Decoder
	// block holds the next `left` records.
	block []byte
	left  int64
}

func (f *File) startAvro(content *bufio.Reader) error {
	a := &avroReader{file: f, in: content}
	if err := a.readHeader(); err != nil {
		return cutOff(err)
	}
	f.next, f.inRuns = a.next, true
	f.parse = func(b *Batch, items []item, records []record.Record) (int, error) {
		for i := range items {
			b.datums[i] = decode.Datum{Schema: a.schema, Data: b.data[items[i].start:items[i].end]}
			records[i].Value, records[i].Decoded = b.datums[i].Data, &b.datums[i]
		}
		return len(items), nil
	}
	return nil
}

// AvroSchema is the schema of the records of an Avro file, whose Value is then
// the bare datum. It is empty for other files.
func (b *Batch) AvroSchema() string {
	if b.file == nil {
		return ""
	}
	return b.file.avroSchema
}

func cutOff(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the Avro file is cut off")
	}
	return err
}

func (a *avroReader) readHeader() error {
	if magic, _ := a.in.Peek(len(avroMagic)); string(magic) != avroMagic {
		return errors.New("this is not an Avro container file")
	}
	if _, err := a.in.Discard(len(avroMagic)); err != nil {
		return err
	}
	for entries := 0; ; {
		count, err := binary.ReadVarint(a.in)
		if count < 0 && err == nil {
			count = -count
			_, err = binary.ReadVarint(a.in)
		}
		if err != nil {
			return err
		}
		if count == 0 {
			break
		}
		for range count {
			if entries++; entries > maxMetadataEntries {
				return fmt.Errorf("the Avro header has more than %d entries", maxMetadataEntries)
			}
			if err := a.readMetadata(); err != nil {
				return err
			}
		}
	}
	_, err := io.ReadFull(a.in, a.sync[:])
	if err != nil {
		return err
	}
	if a.schema, err = decode.ParseAvro(a.file.avroSchema); err != nil {
		return fmt.Errorf("the file's Avro schema: %w", err)
	}
	return nil
}

func (a *avroReader) readMetadata() error {
	name, err := a.sized()
	if err != nil {
		return err
	}
	value, err := a.sized()
	switch string(name) {
	case "avro.schema":
		a.file.avroSchema = string(value)
	case "avro.codec":
		a.codec = string(value)
	}
	return err
}

// sized reads a length and that many bytes.
func (a *avroReader) sized() ([]byte, error) {
	size, err := binary.ReadVarint(a.in)
	if err != nil {
		return nil, err
	}
	if size < 0 || size > maxBlockBytes {
		return nil, errBlockTooLarge
	}
	data := make([]byte, size)
	_, err = io.ReadFull(a.in, data)
	return data, err
}

func (a *avroReader) next(b *Batch) error {
	if a.left == 0 {
		return a.readBlock()
	}
	a.file.lines.number++
	rest, err := a.schema.Skip(a.block)
	if err != nil {
		return err
	}
	b.add(a.file.lines.number, a.block[:len(a.block)-len(rest)])
	a.block, a.left = rest, a.left-1
	return nil
}

func (a *avroReader) readBlock() error {
	if len(a.block) > 0 {
		return fmt.Errorf("an Avro block has %d bytes left over; the file is damaged", len(a.block))
	}
	count, err := binary.ReadVarint(a.in)
	if errors.Is(err, io.EOF) {
		return err
	}
	var stored []byte
	var sync [16]byte
	if err == nil {
		stored, err = a.sized()
	}
	if err == nil {
		_, err = io.ReadFull(a.in, sync[:])
	}
	if err == nil && sync != a.sync {
		err = errors.New("an Avro block does not end in the file's marker; the file is damaged")
	}
	if err == nil {
		a.block, err = a.decompress(stored)
	}
	if err == nil && (count < 0 || count > int64(len(a.block))) {
		err = fmt.Errorf("an Avro block claims %d records in %d bytes", count, len(a.block))
	}
	if err != nil {
		return a.file.errorAt(a.file.lines.number+1, cutOff(err))
	}
	a.left = count
	return nil
}

func (a *avroReader) decompress(stored []byte) (block []byte, err error) {
	var stream io.Reader
	switch a.codec {
	case "", "null":
		return stored, nil
	case "snappy":
		return unsnappy(stored)
	case "deflate":
		stream = flate.NewReader(bytes.NewReader(stored))
	case "bzip2":
		stream = bzip2.NewReader(bytes.NewReader(stored))
	case "zstandard":
		if a.zstd == nil {
			if a.zstd, err = newZstdReader(nil); err != nil {
				return nil, err
			}
			a.file.raw.closers = append(a.file.raw.closers, a.zstd.Close)
		}
		if stream, err = a.zstd, a.zstd.Reset(bytes.NewReader(stored)); err != nil {
			return nil, err
		}
	default:
		return nil, fmt.Errorf("the Avro codec %.20q is not one of null, deflate, snappy, zstandard and bzip2", a.codec)
	}
	if block, err = io.ReadAll(io.LimitReader(stream, maxBlockBytes+1)); len(block) > maxBlockBytes {
		return nil, errBlockTooLarge
	}
	return block, err
}

func unsnappy(stored []byte) ([]byte, error) {
	errDamaged := errors.New("an Avro block fails its checksum; the file is damaged")
	end := len(stored) - crc32.Size
	if end < 0 {
		return nil, errDamaged
	}
	if size, err := snappy.DecodedLen(stored[:end]); err == nil && size > maxBlockBytes {
		return nil, errBlockTooLarge
	}
	block, err := snappy.Decode(nil, stored[:end])
	if err != nil || crc32.ChecksumIEEE(block) != binary.BigEndian.Uint32(stored[end:]) {
		return nil, errDamaged
	}
	return block, nil
}
