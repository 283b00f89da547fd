package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

type completionCmd struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"One of bash, zsh and fish."`
}

var completions = map[string]string{
	"bash": `_roamgate() { COMPREPLY=($(roamgate complete "${COMP_WORDS[@]:1:COMP_CWORD}")); }
complete -o default -F _roamgate roamgate`,
	"zsh": `_roamgate() { compadd -- ${(f)"$(roamgate complete "${(@)words[2,CURRENT]}")"} || _files }
compdef _roamgate roamgate`,
	"fish": `complete -c roamgate -a '(roamgate complete (commandline -opc)[2..] (commandline -ct | string collect -a))'`,
}

func (c completionCmd) Run() error {
	_, err := fmt.Println(completions[c.Shell])
	return err
}

// completeCmd prints what the last of some words could become.
type completeCmd struct {
	Words []string `arg:"" optional:""`
}

func (c completeCmd) Run(parsed *kong.Context) error {
	if len(c.Words) == 0 {
		c.Words = []string{""}
	}
	command, last := parsed.Model.Node, c.Words[len(c.Words)-1]
	for _, word := range c.Words[:len(c.Words)-1] {
		if i := slices.IndexFunc(command.Children, func(child *kong.Node) bool { return child.Name == word }); i >= 0 {
			command = command.Children[i]
		}
	}
	var choices []string
	for _, child := range command.Children {
		if !child.Hidden {
			choices = append(choices, child.Name)
		}
	}
	for _, argument := range command.Positional {
		choices = append(choices, strings.FieldsFunc(argument.Enum, func(r rune) bool { return r == ',' })...)
	}
	for i := 0; strings.HasPrefix(last, "-") && i < len(command.Flags); i++ {
		choices = append(choices, "--"+command.Flags[i].Name)
	}
	for _, choice := range choices {
		if strings.HasPrefix(choice, last) {
			if _, err := fmt.Println(choice); err != nil {
				return err
			}
		}
	}
	return nil
}
