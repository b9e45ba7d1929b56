package charset

import (
	"errors"
	"testing"
)

func encode(t *testing.T, name, text string) string {
	t.Helper()
	found, err := Lookup(name)
	if err != nil {
		t.Fatal(err)
	}
	encoded, err := found.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func TestDecodeReadsWhatEditorsSave(t *testing.T) {
	const text = "version: 1\ncity: Größe São João, 5\u00a0€ – “café” à Jyväskylä\n"
	for name, saved := range map[string]string{
		"plain":           text,
		"mark":            "\ufeff" + text,
		"UTF-16":          encode(t, "utf-16le", "\ufeff"+text),
		"UTF-16 big":      encode(t, "utf-16be", "\ufeff"+text),
		"UTF-16, no mark": encode(t, "utf-16le", text),
		"Windows-1252":    encode(t, "cp1252", text),
		"mixed":           text[:25] + encode(t, "cp1252", text[25:]),
	} {
		if got, err := Decode([]byte(saved)); err != nil || string(got) != text {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestDecodeRefusesOtherCodePagesOutsideComments(t *testing.T) {
	for page, word := range map[string]string{
		"cp1251": "оплачен", "cp932": "テスト", "cp949": "서울", "gbk": "北京", "cp1253": "Αθήνα", "cp1250": "Wrocław",
	} {
		var unknown *Error
		_, err := Decode([]byte(encode(t, page, "a: 1\nb: \"x # "+word+"\"\n")))
		if !errors.As(err, &unknown) || unknown.Line != 2 {
			t.Errorf("%s: got %v, want a refusal of line 2", page, err)
		}
		if _, err := Decode([]byte(encode(t, page, "# "+word+"\na: 1 # "+word+"\n"))); err != nil {
			t.Errorf("%s in a comment: %v", page, err)
		}
	}
}
