#include "sapi/classic.h"

#include "sapi/runtime.h"
#include "sapi/script.h"

namespace ephpm {

void RunClassicThread(Pool& pool, const Variables& variables) {
  PhpThread thread(pool.id(), variables);
  Exchange exchange(pool.outbox());
  while (auto job = pool.Next()) {
    exchange.Begin(std::move(job));
    thread.activity().Begin(exchange.job()->id(), exchange.request(), exchange.request()[wire::kScriptFilename]);
    RunScript(exchange, nullptr);
    thread.ForgetScript();
  }
}

}  // namespace ephpm
