package input

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"sync"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"
)

// parquetPage checks that a page holds no more than its header states.
type parquetPage struct {
	*format.PageHeader
	leaf *parquet.Column
}

func (p parquetPage) values() int64 {
	return int64(max(0, p.DataPageHeader.V.NumValues, p.DataPageHeaderV2.V.NumValues, p.DictionaryPageHeader.V.NumValues))
}

// statedBytes is the memory that the page takes once decoded, going by its header.
func (p parquetPage) statedBytes() int64 {
	const bytesAValue = 10
	return int64(max(0, p.CompressedPageSize, p.UncompressedPageSize)) + p.values()*bytesAValue
}

// check unpacks the page into plain, which has its stated size. It returns what shared prefixes add to statedBytes.
func (p parquetPage) check(packed, plain []byte, codec format.CompressionCodec) (extra int64, err error) {
	var levels [2][]byte
	encoding, widths := p.DataPageHeader.V.Encoding, [2]int{p.leaf.MaxRepetitionLevel(), p.leaf.MaxDefinitionLevel()}
	if v2 := p.DataPageHeaderV2.V; p.Type == format.DataPageV2 {
		for i, length := range []int32{v2.RepetitionLevelsByteLength, v2.DefinitionLevelsByteLength} {
			if length < 0 || int(length) > min(len(packed), len(plain)) {
				return 0, errParquetDamaged
			}
			levels[i], packed, plain = packed[:length], packed[length:], plain[length:]
		}
		if encoding = v2.Encoding; v2.IsCompressed.Valid && !v2.IsCompressed.V {
			codec = format.Uncompressed
		}
	}
	if plain, err = unpackPage(codec, packed, plain); err != nil || p.Type == format.DictionaryPage {
		return 0, err
	}
	for i, most := range widths {
		if p.Type == format.DataPage && most > 0 {
			if len(plain) < 4 || int64(binary.LittleEndian.Uint32(plain)) > int64(len(plain)-4) {
				return 0, errParquetDamaged
			}
			end := 4 + int(binary.LittleEndian.Uint32(plain))
			levels[i], plain = plain[4:end], plain[end:]
		}
		if most > 0 && !p.runsFit(levels[i], bits.Len(uint(most))) {
			return 0, errParquetDamaged
		}
	}
	fits := true
	switch {
	case len(plain) == 0:
	case encoding == format.RLEDictionary || encoding == format.PlainDictionary: //nolint:staticcheck // Older files have it.
		fits = p.runsFit(plain[1:], int(plain[0]))
	case encoding == format.RLE:
		fits = len(plain) >= 4 && p.runsFit(plain[4:], 1)
	case encoding == format.DeltaBinaryPacked || encoding == format.DeltaLengthByteArray:
		_, fits = p.afterDeltas(plain)
	case encoding == format.DeltaByteArray:
		return p.prefixBytes(plain)
	}
	if !fits {
		return 0, errParquetDamaged
	}
	return 0, nil
}

// padding allows for a last run or block that is filled up.
const padding = 1 << 16

// runsFit adds up the runs of Parquet's run-length and bit-packed encoding.
func (p parquetPage) runsFit(data []byte, width int) bool {
	for left := uint64(p.values() + padding); len(data) > 0; {
		header, size := binary.Uvarint(data)
		count, length := header>>1, uint64(width+7)/8
		if size <= 0 || count > left {
			return false
		}
		if header&1 == 1 {
			count, length = count*8, count*uint64(width)
		}
		if count > left {
			return false
		}
		left, data = left-count, data[min(uint64(size)+length, uint64(len(data))):]
	}
	return true
}

// afterDeltas checks the count of the delta-encoded numbers that data starts with, and returns what follows them.
func (p parquetPage) afterDeltas(data []byte) (rest []byte, fits bool) {
	number := func() uint64 {
		n, size := binary.Uvarint(data)
		fits, data = fits && size > 0, data[max(size, 0):]
		return n
	}
	fits = true
	blockSize, parts, count, _ := number(), number(), number(), number()
	if !fits || count > uint64(p.values()) || parts == 0 || blockSize < parts || blockSize > padding {
		return nil, false
	}
	for left := int64(count) - 1; left > 0; {
		if number(); !fits || parts > uint64(len(data)) {
			return nil, false
		}
		widths := data[:parts]
		data = data[parts:]
		for _, width := range widths {
			if left > 0 {
				data, left = data[min(uint64(width)*(blockSize/parts)/8, uint64(len(data))):], left-int64(blockSize/parts)
			}
		}
	}
	return data, true
}

// prefixBytes adds up what each text shares with the one before it, which takes no room in the file.
func (p parquetPage) prefixBytes(data []byte) (total int64, err error) {
	suffixes, fits := p.afterDeltas(data)
	if _, suffixesFit := p.afterDeltas(suffixes); !fits || !suffixesFit {
		return 0, errParquetDamaged
	}
	lengths, err := parquet.DeltaBinaryPacked.DecodeInt32(nil, data[:len(data)-len(suffixes)])
	for _, length := range lengths {
		total += int64(max(length, 0))
	}
	return total, err
}

var pageZstd = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderMaxWindow(maxZstdWindow))
})

// unpackPage fails if the content is larger than plain.
func unpackPage(codec format.CompressionCodec, packed, plain []byte) (_ []byte, err error) {
	var stream io.Reader
	length := 0
	switch {
	case codec == format.Uncompressed || len(packed) == 0:
		return packed, nil
	case codec == format.Snappy:
		if length, err = snappy.DecodedLen(packed); err == nil && length <= len(plain) {
			_, err = snappy.Decode(plain, packed)
		}
	case codec == format.Zstd:
		var decoder *zstd.Decoder
		if decoder, err = pageZstd(); err == nil {
			plain, err = decoder.DecodeAll(packed, plain[:0:len(plain)])
			length = len(plain)
		}
	case codec == format.Lz4Raw:
		length, err = lz4.UncompressBlock(packed, plain)
	case codec == format.Gzip:
		stream, err = gzip.NewReader(bytes.NewReader(packed))
	case codec == format.Brotli:
		stream = brotli.NewReader(bytes.NewReader(packed))
	default:
		return nil, fmt.Errorf("its compression, %s, is not one of snappy, gzip, zstd, brotli and lz4_raw", codec)
	}
	if stream != nil && err == nil {
		if length, err = io.ReadFull(stream, plain); err == nil {
			if _, end := io.ReadFull(stream, make([]byte, 1)); !errors.Is(end, io.EOF) {
				length++
			}
		}
	}
	if err != nil || length > len(plain) {
		return nil, fmt.Errorf("%w: a page does not unpack to its stated size", errParquetDamaged)
	}
	return plain[:length], nil
}
