#pragma once

#include <stdexcept>
#include <string>

#include "isolation/environment.h"
#include "pool/outbox.h"
#include "sapi/activity.h"
#include "sapi/exchange.h"
#include "sapi/stack_guard.h"
#include "sapi/timer.h"

namespace ephpm {

struct RuntimeOptions {
  // Empty for PHP's own search.
  std::string ini_file;
  // Ini text that overrides every file.
  std::string ini_overrides;
  std::string body_limit;
  std::string extension_dir;
  std::string php_binary;
  Variables environment;
  // What the TypeScript extensions declare, or empty.
  std::string manifest;
  Observing observing;
  // For StartupLog.
  int startup_log_fd;
};

// An extension declares a name that PHP has.
struct NameClash : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Loads what PHP will load as it starts, for a process that is about to lose the right to read it.
void PreloadExtensions(const std::string& extension_dir);

// Starts PHP for the rest of the process's life; `outbox` must last as long. Throws std::runtime_error.
void StartRuntime(RuntimeOptions options, Outbox& outbox);

// Makes the calling thread a PHP thread while it exists.
class PhpThread {
 public:
  // `variables` must outlive this object.
  PhpThread(uint32_t pool, const Variables& variables);
  PhpThread(const PhpThread&) = delete;
  PhpThread& operator=(const PhpThread&) = delete;

  Activity& activity() { return activity_; }
  // Call after php_request_shutdown.
  void ForgetScript();

 private:
  // PHP's globals for this thread.
  struct Globals {
    Globals();
    Globals(const Globals&) = delete;
    Globals& operator=(const Globals&) = delete;
    ~Globals();
  };

  // Each needs those before it.
  ThreadEnvironment environment_;
  Globals globals_;
  KeptTimer timer_;
  Activity activity_;
  StackGuard stack_guard_;
};

}  // namespace ephpm
