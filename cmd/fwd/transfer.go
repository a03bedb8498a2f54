package main

import "github.com/spf13/cobra"

func transferCommands() []*cobra.Command { return nil }
