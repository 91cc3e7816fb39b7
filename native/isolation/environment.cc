#include "isolation/environment.h"

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <utility>

#include "common/interpose.h"

// Node's executable holds the live `environ`, out of the addon's sight. libphp reads this one, which never changes.
extern "C" {
extern char** addon_environ EPHPM_REPLACES(environ);
char** addon_environ = nullptr;
}

namespace ephpm {
namespace {

// Never freed: library destructors call getenv at exit.
const Variables* process_variables = nullptr;
thread_local ThreadEnvironment* current = nullptr;

const char* Find(const Variables& variables, std::string_view name) {
  const auto found = variables.find(name);
  return found == variables.end() ? nullptr : found->second.c_str();
}

int Change(std::string_view name, std::optional<std::string> value) {
  if (current == nullptr) {
    errno = EPERM;
    return -1;
  }
  current->Set(name, std::move(value));
  return 0;
}

}  // namespace

void SetProcessEnvironment(Variables variables) {
  process_variables = new Variables(std::move(variables));
  static auto* const block = new EnvironmentBlock();
  addon_environ = block->get();
}

ThreadEnvironment::ThreadEnvironment(const Variables& base) : base_(base) { current = this; }
ThreadEnvironment::~ThreadEnvironment() { current = nullptr; }
ThreadEnvironment* ThreadEnvironment::Current() { return current; }

const char* ThreadEnvironment::Get(std::string_view name) const {
  const auto changed = changes_.find(name);
  if (changed == changes_.end()) return Find(base_, name);
  return changed->second ? changed->second->c_str() : nullptr;
}

void ThreadEnvironment::Set(std::string_view name, std::optional<std::string> value) {
  changes_.insert_or_assign(std::string(name), std::move(value));
}

EnvironmentBlock::EnvironmentBlock() {
  const auto add = [this](const std::string& name, const std::string& value) {
    entries_.push_back(name + "=" + value);
  };
  if (current != nullptr) {
    current->ForEach(add);
  } else if (process_variables != nullptr) {
    for (const auto& [name, value] : *process_variables) add(name, value);
  }
  for (std::string& entry : entries_) pointers_.push_back(entry.data());
  pointers_.push_back(nullptr);
}

extern "C" {
const char* Getenv(const char* name) EPHPM_REPLACES(getenv);
int Putenv(char* assignment) EPHPM_REPLACES(putenv);
int Setenv(const char* name, const char* value, int overwrite) EPHPM_REPLACES(setenv);
int Unsetenv(const char* name) EPHPM_REPLACES(unsetenv);

const char* Getenv(const char* name) {
  if (current != nullptr) return current->Get(name);
  if (process_variables != nullptr) return Find(*process_variables, name);
  // Library constructors run before PHP starts.
  return EPHPM_LIBC(getenv)(name);
}

int Putenv(char* assignment) {
  const char* equals = strchr(assignment, '=');
  if (equals == nullptr) return Unsetenv(assignment);
  return Change({assignment, static_cast<size_t>(equals - assignment)}, equals + 1);
}

int Setenv(const char* name, const char* value, int overwrite) {
  return overwrite == 0 && Getenv(name) != nullptr ? 0 : Change(name, value);
}

int Unsetenv(const char* name) { return Change(name, std::nullopt); }
}

}  // namespace ephpm
