// Threads share what PHP-FPM's processes do not. The files of this folder define some libc functions anew, with
// state per thread. The addon is loaded with RTLD_DEEPBIND, so libphp and the libraries it links (libcurl, SQLite)
// bind to these definitions, while Node keeps libc's.
#pragma once

#include <dlfcn.h>

// Exports the function declared before it under a libc name.
#define EPHPM_REPLACES(name) __asm__(#name) __attribute__((visibility("default")))

// libc's own version of a replaced function. Keep the result in a static.
#define EPHPM_LIBC(name) reinterpret_cast<decltype(&::name)>(dlsym(RTLD_NEXT, #name))
