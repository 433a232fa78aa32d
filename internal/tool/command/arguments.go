package command

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file puts a command's arguments into a Request. An argument's name in the usage line, such as TARGET, says which field
// it sets.

// setArguments takes a command's arguments, by their names in its usage line. The last name serves for any further arguments.
func (r *Request) setArguments(names, args []string) error {
	if r.Method == api.DoPrivate && len(args) == 0 && r.Alias == "" {
		return errors.New("usage: mcptt private USER..., or mcptt private --alias NAME")
	}
	for i, arg := range args {
		name := strings.Trim(names[min(i, len(names)-1)], "[].")
		if err := r.set(name, strings.TrimSpace(arg)); err != nil {
			return err
		}
	}
	return nil
}

// set takes one argument, by its name in the usage line.
func (r *Request) set(name, arg string) error {
	switch name {
	case "TARGET", "GROUP", "ID":
		r.Target = arg
	case "USER", "CALLEE":
		if r.Target == "" {
			r.Target = arg
		} else {
			r.Users = append(r.Users, arg)
		}
	case "MEMBER":
		for member := range strings.SplitSeq(arg, ",") {
			if user := strings.TrimSpace(member); user != "" {
				r.Users = append(r.Users, user)
			}
		}
	case "LIST":
		r.Criteria = strings.Trim(r.Criteria+","+arg, ", ")
	case "NAME":
		r.Alias = arg
	case "N":
		priority, err := strconv.Atoi(arg)
		if err != nil {
			return fmt.Errorf("%q is not a whole number", arg)
		}
		r.Priority = &priority
	case "FILE.wav":
		r.File = arg
	case "emergency|imminent-peril":
		r.Type = api.CallType(strings.ToLower(arg))
	case "PERCENT":
		percent, err := strconv.Atoi(strings.TrimSuffix(arg, "%"))
		if err != nil {
			return fmt.Errorf("%q is not a whole number", arg)
		}
		r.Percent = &percent
	case "LAT", "LON":
		degrees, err := strconv.ParseFloat(strings.TrimSuffix(arg, ","), 64)
		if err != nil {
			return fmt.Errorf("%q is not in decimal degrees, such as -33.918", arg)
		}
		if name == "LAT" {
			r.Latitude = &degrees
		} else {
			r.Longitude = &degrees
		}
	default:
		panic("no argument is called " + name) // in a usage line of ours
	}
	return nil
}
