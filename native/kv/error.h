#pragma once

#include <stdexcept>
#include <string>

namespace ephpm::kv {

// Its message is a clause, to follow the name of a function or a command.
struct Error : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// The write does not fit, and has changed nothing.
struct Full : Error {
  Full() : Error("the KV store has reached kv.memory_limit") {}
};

// LMDB has no free page for now. Only Store::Write() catches it.
struct OutOfPages : Full {};

// `code` is LMDB's, or an errno. 0 is success.
void Check(int code, const char* doing = "use the KV store");
[[noreturn]] void FailWithErrno(const std::string& doing);

}  // namespace ephpm::kv
