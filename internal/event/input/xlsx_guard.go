package input

import (
	"archive/zip"
	"bufio"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"
)

const (
	// A sheet's million rows come to some tens of megabytes stored, and some hundreds unpacked.
	maxWorkbookBytes, maxUnpackedBytes = 128 << 20, 2 << 30
	// Real workbooks unpack to thirty times their size at most, and XML is slow to read.
	maxWorkbookExpansion, freeWorkbookBytes = 200, 32 << 20
	// A sheet or a table of texts beyond inMemorySheet is read from a temporary file.
	inMemorySheet = 8 << 20
	// maxHeldBytes bounds the parts that are held in memory.
	maxHeldBytes = 128 << 20
	// maxHeldElements bounds the texts and the styles, of which each takes some hundred bytes.
	maxHeldElements = 2 << 20
	maxXMLDepth     = 64
)

// workbookCheck reads a workbook once before excelize does. That library takes
// damaged XML for the end of a sheet, and holds a row or a text of any size.
type workbookCheck struct {
	elements, widestRow, longestText int
}

func checkWorkbook(stored *io.SectionReader) error {
	archive, err := zip.NewReader(stored, stored.Size())
	if err != nil || !slices.ContainsFunc(archive.File, func(f *zip.File) bool { return strings.HasSuffix(f.Name, "workbook.xml") }) {
		return errors.New("this is a ZIP archive or a workbook, but not a whole .xlsx file; unpack it, or save it as .xlsx or CSV")
	}
	var unpacked, held int64
	for _, part := range archive.File {
		size := int64(min(part.UncompressedSize64, maxUnpackedBytes+1))
		if unpacked += size; size <= inMemorySheet || !canStayOnDisk(part.Name) {
			held += size
		}
	}
	if stored.Size() > maxWorkbookBytes || unpacked > maxUnpackedBytes || held > maxHeldBytes ||
		unpacked > max(freeWorkbookBytes, maxWorkbookExpansion*stored.Size()) {
		return fmt.Errorf("the workbook is over a limit: %d MiB stored, %d MiB unpacked, %d MiB beside its large sheets, or growing %d times; save the sheet as CSV",
			maxWorkbookBytes>>20, maxUnpackedBytes>>20, maxHeldBytes>>20, maxWorkbookExpansion)
	}
	var check workbookCheck
	for _, part := range archive.File {
		if extension := strings.ToLower(path.Ext(part.Name)); extension != ".xml" && extension != ".rels" {
			continue
		}
		if strings.HasPrefix(part.Name, "customXml/") || strings.HasPrefix(part.Name, "xl/pivotCache/") {
			continue
		}
		if err := check.part(part); err != nil {
			return fmt.Errorf("the workbook's part %.100q: %w", part.Name, err)
		}
	}
	// Every cell of a row may name the same text.
	if check.widestRow*check.longestText > maxHeldBytes {
		return fmt.Errorf("the workbook's widest row times its longest text is over the limit of %d MiB", maxHeldBytes>>20)
	}
	return nil
}

func canStayOnDisk(part string) bool {
	return strings.HasPrefix(strings.ToLower(part), "xl/worksheets/sheet") || strings.EqualFold(part, "xl/sharedStrings.xml")
}

func (c *workbookCheck) part(part *zip.File) error {
	content, err := part.Open()
	if err != nil {
		return err
	}
	defer func() { _ = content.Close() }()
	budget := &budgetReader{Reader: bufio.NewReader(content), left: MaxRecordBytes}
	decoder := xml.NewDecoder(budget)
	// inside is the depth of the open row or text, or zero.
	var depth, inside, cells int
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		switch element := token.(type) {
		case xml.StartElement:
			name := element.Name.Local
			if depth++; inside == 0 && name != "row" {
				c.elements++
			}
			if inside == 0 && (name == "row" || name == "si") {
				inside, cells = depth, 0
			} else if inside > 0 && name == "c" {
				cells++
			}
		case xml.EndElement:
			if depth--; depth < inside {
				if inside = 0; element.Name.Local == "si" {
					c.longestText = max(c.longestText, MaxRecordBytes-budget.left)
				}
			}
		}
		switch c.widestRow = max(c.widestRow, cells); {
		case cells > maxColumns:
			return errTooManyColumns
		case depth > maxXMLDepth || c.elements > maxHeldElements:
			return fmt.Errorf("it is nested over %d deep, or there are over %d texts and styles, which is the limit; save the sheet as CSV", maxXMLDepth, maxHeldElements)
		case inside == 0:
			budget.left = MaxRecordBytes
		}
	}
}
