//go:build !cgo

package main

import "errors"

func (*bench) wire() { check(errors.New("the voice benchmark needs cgo")) }
