//go:build cgo

package audio

/*
#cgo LDFLAGS: -ldl
#include <dlfcn.h>

static void quiet(const char *file, int line, const char *function, int err, const char *format, ...) {}

static void silence(void) {
	void *library = dlopen("libasound.so.2", RTLD_NOW);
	int (*set)(void *) = library ? dlsym(library, "snd_lib_error_set_handler") : 0;
	if (set) set(quiet);
}
*/
import "C"

import "sync"

// silenceALSA keeps libasound from writing to standard error at every attempt to
// open a missing device, which would break the log's lines and flood it.
var silenceALSA = sync.OnceFunc(func() { C.silence() })
