package input

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"ringwatch/internal/event/decode"
)

const (
	maxFooterBytes = 32 << 20
	// maxListItems bounds one list in the footer, such as the columns or the row groups, and maxFooterItems all of them.
	maxListItems   = 1 << 16
	maxFooterItems = 1 << 21
	// A page's header is some tens of bytes, and its least and greatest value.
	usualHeaderBytes, maxHeaderBytes = 512, 1 << 20
	// maxOpenPageBytes bounds the dictionaries and largest pages of the columns read, decoded.
	// Most writers' pages have 1 MiB, and DuckDB's up to 100.
	maxOpenPageBytes = 256 << 20
)

var (
	errParquetDamaged = errors.New("the Parquet file is damaged or cut off")
	errPagesTooLarge  = fmt.Errorf("the Parquet pages that are needed at once are larger than the limit of %d MiB; write the file with smaller pages",
		maxOpenPageBytes>>20)
)

// parquetGuard checks every size that a file states before parquet-go sees it,
// because that library allocates whatever a few bytes claim.
type parquetGuard struct {
	stored *io.SectionReader
	raw    *rawFile
	groups []format.RowGroup
	// made counts the bytes and values that have come out of the file.
	made         int64
	packed, page []byte
	// passed is the stored size of the row groups begun.
	passed int64
}

func (g *parquetGuard) open() (*parquet.File, error) {
	const trailerBytes = 8
	size := g.stored.Size()
	trailer, err := g.read(size-trailerBytes, trailerBytes)
	if err != nil || string(trailer[4:]) != parquetMagic {
		return nil, errors.New("this is not a whole Parquet file: its footer is missing or encrypted")
	}
	length := int64(binary.LittleEndian.Uint32(trailer))
	if length > maxFooterBytes {
		return nil, fmt.Errorf("the Parquet footer is larger than the limit of %d MiB", maxFooterBytes>>20)
	}
	footer, err := g.read(size-trailerBytes-length, length)
	if err != nil {
		return nil, err
	}
	var metadata format.FileMetaData
	if _, err := decodeThrift(footer, &metadata); err != nil {
		return nil, fmt.Errorf("the Parquet footer: %w", err)
	}
	if err := checkSchema(&metadata); err != nil {
		return nil, err
	}
	opened, err := parquet.OpenFile(g.stored, size, parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errParquetDamaged, err)
	}
	g.groups = opened.Metadata().RowGroups
	return opened, nil
}

// read returns bytes that last until the next call.
func (g *parquetGuard) read(offset, length int64) ([]byte, error) {
	if offset < 0 || length < 0 || length > g.stored.Size()-offset {
		return nil, errParquetDamaged
	}
	g.packed = resized(g.packed, int(length))
	if _, err := g.stored.ReadAt(g.packed, offset); err != nil && length > 0 {
		return nil, err
	}
	return g.packed, nil
}

func resized(buffer []byte, length int) []byte {
	if length > cap(buffer) {
		return make([]byte, length)
	}
	return buffer[:length]
}

func checkSchema(metadata *format.FileMetaData) error {
	// remaining counts the children still to come of each open group.
	var remaining []int32
	leaves := 0
	for _, element := range metadata.Schema {
		if last := len(remaining) - 1; last >= 0 {
			remaining[last]--
		}
		if element.Type.Valid {
			leaves++
		}
		if remaining = append(remaining, element.NumChildren.V); len(remaining) > decode.MaxDepth {
			return fmt.Errorf("the Parquet schema is nested deeper than the limit of %d", decode.MaxDepth)
		}
		for len(remaining) > 0 && remaining[len(remaining)-1] <= 0 {
			remaining = remaining[:len(remaining)-1]
		}
	}
	if leaves > maxColumns {
		return errTooManyColumns
	}
	for _, group := range metadata.RowGroups {
		if len(group.Columns) != leaves || group.NumRows < 0 {
			return errParquetDamaged
		}
	}
	return nil
}

// count fails once a small file has given far more than any real one does.
func (g *parquetGuard) count(made int) error {
	if g.made += int64(made); isBomb(g.made, g.stored.Size()) {
		return fmt.Errorf("the Parquet data grows more than %d times, which is the limit", maxExpansion)
	}
	return nil
}

func (g *parquetGuard) checkNextGroup(columns []*parquetColumn) error {
	group := &g.groups[0]
	g.groups = g.groups[1:]
	// Progress is by row group, since most columns may never be read.
	g.raw.read.Store(g.passed)
	for i := range group.Columns {
		g.passed += group.Columns[i].MetaData.TotalCompressedSize
	}
	// Rows of constants take no room, and would take minutes to reach the limit one by one.
	if isBomb(group.NumRows, g.stored.Size()) {
		return fmt.Errorf("a Parquet row group claims %d rows in a file of %d bytes, which is over the limit", group.NumRows, g.stored.Size())
	}
	room := int64(maxOpenPageBytes)
	for _, c := range columns {
		needed, err := g.checkChunk(c.leaf, &group.Columns[c.leaf.Index()].MetaData, room)
		if err != nil {
			return fmt.Errorf("column %q: %w", c.leaf.Name(), err)
		}
		room -= needed
	}
	g.packed, g.page = nil, nil
	return nil
}

// checkChunk returns the memory that a column needs in one row group.
func (g *parquetGuard) checkChunk(leaf *parquet.Column, chunk *format.ColumnMetaData, room int64) (int64, error) {
	offset := chunk.DataPageOffset
	if chunk.DictionaryPageOffset != 0 {
		offset = chunk.DictionaryPageOffset
	}
	if leaf.Compression().CompressionCodec() != chunk.Codec {
		return 0, errors.New("its compression changes from one row group to the next")
	}
	var dictionary, largest int64
	for end := offset + chunk.TotalCompressedSize; offset < end; {
		header, length, err := g.readHeader(offset, end)
		if err != nil {
			return 0, err
		}
		page := parquetPage{PageHeader: header, leaf: leaf}
		stated := page.statedBytes()
		if stated > room-dictionary {
			return 0, errPagesTooLarge
		}
		if err := g.count(int(header.UncompressedPageSize)); err != nil {
			return 0, err
		}
		packed, err := g.read(offset+length, int64(header.CompressedPageSize))
		if err != nil {
			return 0, err
		}
		g.page = resized(g.page, max(0, int(header.UncompressedPageSize)))
		extra, err := page.check(packed, g.page, chunk.Codec)
		if err != nil {
			return 0, err
		}
		if header.Type == format.DictionaryPage {
			dictionary += stated
		} else {
			largest = max(largest, stated+extra)
		}
		if dictionary+largest > room {
			return 0, errPagesTooLarge
		}
		offset += length + int64(header.CompressedPageSize)
	}
	return dictionary + largest, nil
}

func (g *parquetGuard) readHeader(offset, end int64) (header *format.PageHeader, length int64, err error) {
	for window := int64(usualHeaderBytes); window <= maxHeaderBytes; window *= 2 {
		text, err := g.read(offset, min(window, end-offset))
		if err != nil {
			return nil, 0, err
		}
		header = new(format.PageHeader)
		if length, err := decodeThrift(text, header); err == nil {
			return header, int64(length), nil
		}
	}
	return nil, 0, errParquetDamaged
}

// decodeThrift decodes the struct that text starts with, once its lists are known to be there.
func decodeThrift(text []byte, into any) (length int, err error) {
	var protocol thrift.CompactProtocol
	walk := thriftWalk{Reader: protocol.NewReaderFromBytes(text)}
	if err := walk.value(thrift.STRUCT, 0); err != nil {
		return 0, err
	}
	length = walk.BytesRead()
	return length, thrift.NewDecoder(protocol.NewReaderFromBytes(bytes.Clone(text[:length]))).Decode(into)
}

// thriftWalk passes over values, and bounds their depth and number.
type thriftWalk struct {
	thrift.Reader
	items int
}

func (w *thriftWalk) value(kind thrift.Type, depth int) (err error) {
	if depth > decode.MaxDepth {
		return errParquetDamaged
	}
	switch kind {
	case thrift.TRUE, thrift.FALSE, thrift.I8:
		_, err = w.ReadInt8()
	case thrift.I16, thrift.I32, thrift.I64:
		_, err = w.ReadInt64()
	case thrift.DOUBLE:
		_, err = w.ReadFloat64()
	case thrift.BINARY:
		_, err = w.ReadBytes()
	case thrift.LIST:
		var list thrift.List
		list, err = w.ReadList()
		if w.items += int(list.Size); list.Size > maxListItems || w.items > maxFooterItems {
			return fmt.Errorf("it has a list of over %d items, or over %d in all, which is the limit", maxListItems, maxFooterItems)
		}
		for ; list.Size > 0 && err == nil; list.Size-- {
			err = w.value(list.Type, depth+1)
		}
	case thrift.STRUCT:
		for err == nil {
			var field thrift.Field
			if field, err = w.ReadField(); err != nil || field.Type == thrift.STOP {
				break
			}
			// A field's type holds its truth value.
			if field.Type != thrift.TRUE && field.Type != thrift.FALSE {
				err = w.value(field.Type, depth+1)
			}
		}
	default:
		return errParquetDamaged
	}
	return err
}
