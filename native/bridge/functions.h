#pragma once

#include <deque>
#include <string>
#include <vector>

#include "bridge/manifest.h"

namespace ephpm::bridge {

// Declared functions or methods, in the form that PHP registers. PHP keeps pointers into it, and into `functions`.
class FunctionTable {
 public:
  // Call once, while PHP starts. False if other extensions have taken all the room in PHP's functions.
  static bool Prepare();

  explicit FunctionTable(const std::vector<Function>& functions);
  FunctionTable(const FunctionTable&) = delete;
  FunctionTable& operator=(const FunctionTable&) = delete;

  const zend_function_entry* entries() const { return entries_.data(); }
  // Makes them callable, once PHP has put them into `registered`. Call while PHP starts.
  void Connect(const HashTable* registered) const;

 private:
  zend_type TypeOf(const Type& type, uint32_t flags);

  const std::vector<Function>& functions_;
  std::vector<zend_function_entry> entries_;
  std::deque<std::vector<zend_internal_arg_info>> parameters_;
  std::deque<std::string> class_lists_;
};

}  // namespace ephpm::bridge
