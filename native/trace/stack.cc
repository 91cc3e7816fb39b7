#include "trace/stack.h"

#include <sys/uio.h>

#include <algorithm>
#include <optional>
#include <utility>

namespace ephpm {
namespace {

constexpr size_t kMaxFrames = 100;
constexpr size_t kMaxText = 500;
constexpr int kAttempts = 5;

// Through the kernel, which fails where the other thread has just freed the memory, and we would crash.
bool Copy(const void* from, void* to, size_t size) {
  const iovec local = {to, size};
  const iovec remote = {const_cast<void*>(from), size};
  return process_vm_readv(getpid(), &local, 1, &remote, 1, 0) == static_cast<ssize_t>(size);
}

template <typename T>
std::optional<T> Read(const T* from) {
  T value;
  return from != nullptr && Copy(from, &value, sizeof value) ? std::optional(value) : std::nullopt;
}

std::string TextOf(const zend_string* from) {
  const auto head = Read(from);
  if (!head || GC_TYPE(&*head) != IS_STRING) return {};
  std::string text(std::min(head->len, kMaxText), '\0');
  if (!Copy(from->val, text.data(), text.size())) return {};
  // The name of an anonymous class goes on after a NUL.
  return text.substr(0, text.find('\0'));
}

std::optional<StackFrame> Describe(const zend_execute_data& frame) {
  const auto common = frame.func != nullptr ? Read(&frame.func->common) : std::nullopt;
  if (!common) return std::nullopt;
  StackFrame described = {TextOf(common->function_name), {}, 0};
  if (common->scope != nullptr && !described.function.empty())
    described.function.insert(0, TextOf(Read(&common->scope->name).value_or(nullptr)) + "::");
  if (ZEND_USER_CODE(common->type)) {
    described.file = TextOf(Read(&frame.func->op_array.filename).value_or(nullptr));
    if (const auto instruction = Read(frame.opline)) described.line = instruction->lineno;
  }
  return described.function.empty() && described.file.empty() ? std::nullopt : std::optional(described);
}

// False if it has changed meanwhile. `stack` then has the outer frames, which have not.
bool ReadOnce(zend_execute_data* const* current, std::vector<StackFrame>* stack) {
  std::vector<std::pair<const zend_execute_data*, zend_execute_data>> frames;
  for (const zend_execute_data* at = Read(current).value_or(nullptr); frames.size() < kMaxFrames;) {
    const auto frame = Read(at);
    if (!frame) break;
    frames.emplace_back(std::exchange(at, frame->prev_execute_data), *frame);
  }
  stack->clear();
  bool is_steady = true;
  for (const auto& [at, frame] : frames) {
    const auto described = Describe(frame);
    const auto again = Read(at);
    if (!again || again->func != frame.func || again->prev_execute_data != frame.prev_execute_data) {
      is_steady = false;
      stack->clear();
    } else if (described) {
      stack->push_back(*described);
    }
  }
  // A frame that was still being built leads nowhere.
  return is_steady && (frames.size() == kMaxFrames || frames.empty() ||
                       (ZEND_CALL_INFO(&frames.back().second) & ZEND_CALL_TOP) != 0);
}

}  // namespace

std::vector<StackFrame> ReadStack(zend_execute_data* const* current) {
  std::vector<StackFrame> best;
  std::vector<StackFrame> stack;
  for (int attempt = 0; attempt < kAttempts; attempt++) {
    if (ReadOnce(current, &stack)) return stack;
    if (stack.size() > best.size()) best = stack;
  }
  return best;
}

}  // namespace ephpm
