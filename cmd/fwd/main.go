// Command fwd is the tierfwd router and its tools.
package main

import "github.com/tierfwd/tierfwd/cmd/fwd/cli"

func main() { cli.Main(cli.Extensions{}) }
