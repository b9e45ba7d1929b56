package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"ringwatch/schemas"
	"ringwatch/services/starter"
)

func init() { commands = append(commands, newInitCommand) }

func newInitCommand() *cobra.Command {
	var name string
	var schemaOnly bool
	cmd := &cobra.Command{
		Use:   "init [FOLDER]",
		Short: "Write a starter spec and its test",
		Long: "Write a commented spec, its rule test and the spec's JSON Schema into a folder,\n" +
			"by default the current one. No file is overwritten.",
		Example: "  ringwatch init rules --name shop\n  ringwatch init --schema > spec.schema.json",
		Args:    argCount(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if schemaOnly {
				_, err := fmt.Fprint(cmd.OutOrStdout(), schemas.SpecSchema)
				return err
			}
			files, err := starter.Write(append(args, ".")[0], name)
			if err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s, %s and %s. Next:\n\n  ringwatch test %[2]s\n  ringwatch check %[1]s\n",
				files.Spec, files.Test, files.Schema)
			return nil
		},
	}
	cmd.Flags().StringVar(&name, "name", "shop", "the spec's `NAME`, which its files and topics begin with")
	cmd.Flags().BoolVar(&schemaOnly, "schema", false, "only print the spec's JSON Schema")
	return cmd
}
