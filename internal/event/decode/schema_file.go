package decode

import (
	"fmt"
	"io"
	"os"

	"ringwatch/internal/text/charset"
)

// maxSchemaBytes bounds a schema file or a registry's reply. Registries keep
// schemas in Kafka records, which hold one megabyte by default.
const maxSchemaBytes = 16 << 20

func readSchemaFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, maxSchemaBytes+1))
	if len(data) > maxSchemaBytes {
		return nil, fmt.Errorf("%s is larger than %d MiB", path, maxSchemaBytes>>20)
	}
	return data, err
}

func readSchemaText(path string) (string, error) {
	data, err := readSchemaFile(path)
	if err != nil {
		return "", err
	}
	if data, err = charset.Decode(data); err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return string(data), nil
}
