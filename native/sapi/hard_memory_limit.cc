#include "sapi/hard_memory_limit.h"

#include <utility>

#include "sapi/exchange.h"

namespace ephpm {

#ifdef ZEND_HAS_OOM
namespace {

// For reporting the error and ending the request.
constexpr size_t kRoom = size_t{16} << 20;

void (*before_exit)() = nullptr;

void EndScriptInstead() {
  if (Exchange::OfThisThread() == nullptr || EG(bailout) == nullptr) {
    if (before_exit != nullptr) before_exit();
    return;
  }
  zend_set_memory_limit(zend_memory_usage(/*real_usage=*/true) + kRoom);
  const zend_oom_info pending = std::exchange(EG(delayed_oom), {});
  if (pending.message != nullptr) zend_string_release(pending.message);
  // A value may be half built, which is why PHP would exit. So neither of these gets to see it.
  BG(user_shutdown_function_names) = nullptr;
  if (PS(session_status) == php_session_active) PS(session_status) = php_session_none;
  zend_error_noreturn(E_ERROR, "Allowed memory size of " ZEND_LONG_FMT " bytes exhausted (past the hard limit)",
                      PG(memory_limit));
}

}  // namespace

void SurviveHardMemoryLimit() { before_exit = std::exchange(zend_on_hard_exit, EndScriptInstead); }
#else
void SurviveHardMemoryLimit() {}
#endif

}  // namespace ephpm
