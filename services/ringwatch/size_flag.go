package main

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"ringwatch/internal/judge"
)

// byteSize is a flag's amount of memory.
type byteSize int

var sizeText = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?([KMGT])I?B?$`)

func (s *byteSize) Set(text string) error {
	if match := sizeText.FindStringSubmatch(strings.ToUpper(text)); match != nil {
		number, _ := strconv.ParseFloat(match[1], 64)
		if size := number * float64(int64(1)<<(10*strings.Index(" KMGT", match[2]))); size >= 1 && size < 1<<50 {
			*s = byteSize(size)
			return nil
		}
	}
	return errors.New("give a size such as 512MiB or 4GiB")
}

func (s *byteSize) String() string {
	if *s%(1<<30) == 0 {
		return fmt.Sprintf("%dGiB", *s>>30)
	}
	return fmt.Sprintf("%gMiB", float64(*s)/(1<<20))
}

func (s *byteSize) Type() string { return "size" }

func addDataMemoryFlag(cmd *cobra.Command) *byteSize {
	size := byteSize(judge.DefaultMaxBytes)
	cmd.Flags().Var(&size, "max-data-memory", "stop the largest rule when measures and ties take more than `SIZE`")
	return &size
}
