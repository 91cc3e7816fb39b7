// libgmp aborts the process when a number is too large for it, as in gmp_pow(2, PHP_INT_MAX). Under PHP-FPM that costs
// one request, and so it does here.
#include <csignal>
#include <cstdlib>
#include <cstring>

#include "common/interpose.h"
#include "sapi/exchange.h"

namespace {

void EndScriptIfInGmp(const void* caller) {
  Dl_info library = {};
  if (ephpm::Exchange::OfThisThread() == nullptr || EG(bailout) == nullptr || dladdr(caller, &library) == 0) return;
  if (strstr(library.dli_fname, "/libgmp.so") != nullptr) zend_error_noreturn(E_ERROR, "A number is too large for GMP");
}

}  // namespace

extern "C" {
void Abort() EPHPM_REPLACES(abort);
int Raise(int signal) EPHPM_REPLACES(raise);

void Abort() {
  EndScriptIfInGmp(__builtin_return_address(0));
  EPHPM_ORIGINAL(decltype(&Abort), abort)();
}

// From 6.3 on, it tries this first.
int Raise(int signal) {
  if (signal == SIGFPE) EndScriptIfInGmp(__builtin_return_address(0));
  return pthread_kill(pthread_self(), signal) == 0 ? 0 : -1;
}
}
