#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace ephpm {

using Variables = std::map<std::string, std::string, std::less<>>;

// What threads without a ThreadEnvironment see. Call once, before PHP starts.
void SetProcessEnvironment(Variables variables);

// The environment of the thread that creates it: fixed variables, and above them what the script has put.
class ThreadEnvironment {
 public:
  // `base` must outlive this object.
  explicit ThreadEnvironment(const Variables& base);
  ThreadEnvironment(const ThreadEnvironment&) = delete;
  ThreadEnvironment& operator=(const ThreadEnvironment&) = delete;
  ~ThreadEnvironment();

  // Null outside PHP threads.
  static ThreadEnvironment* Current();

  // The value lives until the variable is next changed.
  const char* Get(std::string_view name) const;
  void Set(std::string_view name, std::optional<std::string> value);
  const Variables& base() const { return base_; }
  void ForgetChanges() { changes_.clear(); }

  // Keeps nothing with a destructor on the stack, so `visit` may bail out.
  template <typename Visit>
  void ForEach(Visit visit) const {
    for (const auto& [name, value] : base_) {
      if (changes_.count(name) == 0) visit(name, value);
    }
    for (const auto& [name, value] : changes_) {
      if (value) visit(name, *value);
    }
  }

 private:
  const Variables& base_;
  // An empty optional hides a variable of the base.
  std::map<std::string, std::optional<std::string>, std::less<>> changes_;
};

// The calling thread's environment, in the form that exec takes.
class EnvironmentBlock {
 public:
  EnvironmentBlock();
  EnvironmentBlock(const EnvironmentBlock&) = delete;
  EnvironmentBlock& operator=(const EnvironmentBlock&) = delete;

  char** get() { return pointers_.data(); }

 private:
  std::vector<std::string> entries_;
  std::vector<char*> pointers_;
};

}  // namespace ephpm
