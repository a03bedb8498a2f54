package main

import "github.com/spf13/cobra"

func diskCommands() []*cobra.Command { return nil }
