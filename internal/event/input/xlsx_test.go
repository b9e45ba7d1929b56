package input

import (
	"archive/zip"
	"bytes"
	"io"
	"strings"
	"testing"
)

func TestWorkbooks(t *testing.T) {
	options := reading("event.order_id", "event.amount", "event.at")
	checkAllWith(t, options, [][]string{
		{fixture(t, "xlsxwriter.xlsx"),
			"4 007|1234.567|2026-01-01T10:00:00.123|two\n\"lines\"", "5 1234567890123456|0.125|2026-01-01T23:59:59.999|TRUE", "7 x|2||",
			"2 1|y|2026-02-01", `3! column "amount": the text 1,234 may have a decimal or a thousands mark...`},
		{fixture(t, "openpyxl-1904.xlsx"), "2 1|2026-01-01T10:00:00.123"},
	})
	check(t, "other fields", read(strings.NewReader(fixture(t, "xlsxwriter.xlsx")), reading("event.else")), ": no sheet has a header that names a field of the spec...")

	options.Stdin = strings.NewReader(fixture(t, "xlsxwriter.xlsx"))
	f, err := Open(t.Context(), "-", options)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	var batch Batch
	for err == nil {
		err = f.Fill(&batch)
	}
	check(t, "places", append(f.Warnings(), batch.Name()),
		"standard input:8: a row of totals was left out", `standard input: sheet "About" has no header...`, `standard input: sheet "Old" is hidden, and was left out`, "standard input[Feb]")
}

// withPart is a workbook with one part replaced by pieces, of which the middle one is repeated.
func withPart(t testing.TB, name, before, middle string, count int, after string) []byte {
	original := fixture(t, "openpyxl-1904.xlsx")
	archive, err := zip.NewReader(strings.NewReader(original), int64(len(original)))
	if err != nil {
		t.Fatal(err)
	}
	var changed bytes.Buffer
	writer := zip.NewWriter(&changed)
	for _, part := range archive.File {
		if part.Name != name && err == nil {
			err = writer.Copy(part)
		}
	}
	part, createErr := writer.Create(name)
	if err != nil || createErr != nil {
		t.Fatal(err, createErr)
	}
	if _, err := io.WriteString(part, before+strings.Repeat(middle, count)+after); err != nil || writer.Close() != nil {
		t.Fatal(err)
	}
	return changed.Bytes()
}

const sheetPart, sheetStart = "xl/worksheets/sheet1.xml", `<worksheet><sheetData><row><c t="str"><v>order_id</v></c></row><row>`

func TestWorkbookBombsAndDamage(t *testing.T) {
	refusedCheaply(t, "cut off", withPart(t, sheetPart, sheetStart+"<c><v>1</v></c></row><row><c>", "", 0, ""), "unexpected EOF")
	refusedCheaply(t, "a wide row", withPart(t, sheetPart, sheetStart, "<c/>", 1<<16, ""), "the limit")
	refusedCheaply(t, "a long cell", withPart(t, sheetPart, sheetStart+"<c><v>", "1", MaxRecordBytes, ""), "the limit")
	refusedCheaply(t, "deep", withPart(t, "xl/styles.xml", "", "<a>", 1<<16, ""), "the limit")

	for _, size := range []uint64{100 << 20, 1 << 40} {
		var huge bytes.Buffer
		writer := zip.NewWriter(&huge)
		if _, err := writer.CreateRaw(&zip.FileHeader{Name: "xl/workbook.xml", UncompressedSize64: size}); err != nil || writer.Close() != nil {
			t.Fatal(err)
		}
		refusedCheaply(t, "a huge part", huge.Bytes(), "over a limit")
	}
}

func FuzzSheet(f *testing.F) {
	f.Add(`<c r="B2" s="1"><v>46023.5</v></c><c t="s"><v>0</v></c><c><v>12345678901234567</v></c></row><row r="9">`)
	f.Fuzz(func(t *testing.T, cells string) {
		content := withPart(t, sheetPart, sheetStart, cells, 1, "</row></sheetData></worksheet>")
		if shown := read(bytes.NewReader(content), Options{}); len(shown) > 1+len(cells) {
			t.Errorf("%d rows from %d bytes", len(shown), len(cells))
		}
	})
}
