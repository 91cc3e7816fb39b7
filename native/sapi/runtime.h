#pragma once

#include <optional>
#include <string>

#include "isolation/environment.h"
#include "pool/outbox.h"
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
};

// Starts PHP for the rest of the process's life; `outbox` must last as long. Throws std::runtime_error.
void StartRuntime(RuntimeOptions options, Outbox& outbox);

// Makes the calling thread a PHP thread while it exists.
class PhpThread {
 public:
  // `variables` must outlive this object.
  explicit PhpThread(const Variables& variables);
  PhpThread(const PhpThread&) = delete;
  PhpThread& operator=(const PhpThread&) = delete;
  ~PhpThread();

  // Call after php_request_shutdown.
  void ForgetScript() { environment_.ForgetChanges(); }

 private:
  ThreadEnvironment environment_;
  std::optional<KeptTimer> timer_;
};

}  // namespace ephpm
