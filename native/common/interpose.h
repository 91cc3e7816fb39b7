// Two ways to stand between libphp and a function that it calls, neither of which patches it.
#pragma once

#include <dlfcn.h>

// For a function of libc or another shared library. The addon is loaded with RTLD_DEEPBIND, so libphp and the libraries
// it links (libcurl, SQLite) bind to our definition, while Node keeps the original.
//
// Exports the function declared before it under that name.
#define EPHPM_REPLACES(name) __asm__(#name) __attribute__((visibility("default")))
// The original. Keep the result in a static.
#define EPHPM_ORIGINAL(type, name) reinterpret_cast<type>(dlsym(RTLD_NEXT, #name))
#define EPHPM_LIBC(name) EPHPM_ORIGINAL(decltype(&::name), name)

// For a function of libphp itself, or for libphp's calls of one of libc's, inside extern "C". Declares `Name`, which
// gets libphp's calls, and `RealName`. With a static libphp, CMakeLists.txt must also list it for the linker's --wrap.
//
// EPHPM_REPLACES_FOR_PHP is EPHPM_REPLACES for libphp's calls alone, as far as the way of linking allows.
#ifdef EPHPM_SHARED_LIBPHP
#define EPHPM_REPLACES_FOR_PHP(name) EPHPM_REPLACES(name)
#define EPHPM_WRAP(Result, Name, name, parameters)                      \
  Result Name parameters EPHPM_REPLACES(name);                          \
  extern "C++" template <typename... Arguments>                         \
  Result Real##Name(Arguments... arguments) {                           \
    static const auto original = EPHPM_ORIGINAL(decltype(&Name), name); \
    return original(arguments...);                                      \
  }                                                                     \
  static_assert(true)
#else
#define EPHPM_REPLACES_FOR_PHP(name) __asm__("__wrap_" #name)
#define EPHPM_WRAP(Result, Name, name, parameters) \
  Result Name parameters __asm__("__wrap_" #name); \
  Result Real##Name parameters __asm__("__real_" #name)
#endif
