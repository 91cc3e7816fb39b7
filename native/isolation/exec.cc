// PHP 8.2's proc_open() forks, and its child ends up in one of these.
#include <unistd.h>

#include <cstdarg>
#include <vector>

#include "common/interpose.h"
#include "isolation/children.h"

namespace ephpm {
namespace {

// The variable that libc's exec functions read, which is not the addon's.
char*** const libc_environ = static_cast<char***>(dlsym(dlopen(nullptr, RTLD_LAZY), "environ"));

// With `has_variables`, the environment follows the null that ends the arguments.
int ExecList(const char* path, const char* first, va_list rest, bool has_variables) {
  std::vector<char*> arguments = {const_cast<char*>(first)};
  while (arguments.back() != nullptr) arguments.push_back(va_arg(rest, char*));
  char** variables = has_variables ? va_arg(rest, char**) : environ;
  PrepareForExec();
  return execve(path, arguments.data(), variables);
}

}  // namespace

extern "C" {
int Execl(const char* path, const char* first, ...) EPHPM_REPLACES(execl);
int Execle(const char* path, const char* first, ...) EPHPM_REPLACES(execle);
int Execvp(const char* file, char* const arguments[]) EPHPM_REPLACES(execvp);

int Execl(const char* path, const char* first, ...) {
  va_list rest;
  va_start(rest, first);
  const int result = ExecList(path, first, rest, /*has_variables=*/false);
  va_end(rest);
  return result;
}

int Execle(const char* path, const char* first, ...) {
  va_list rest;
  va_start(rest, first);
  const int result = ExecList(path, first, rest, /*has_variables=*/true);
  va_end(rest);
  return result;
}

// proc_open passes its $env_vars by assigning to `environ`.
int Execvp(const char* file, char* const arguments[]) {
  *libc_environ = environ;
  PrepareForExec();
  return execvpe(file, arguments, environ);
}
}

}  // namespace ephpm
