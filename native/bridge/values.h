#pragma once

#include <string>

#include "bridge/value_format.h"
#include "common/php_api.h"

namespace ephpm::bridge {

// Packs PHP values. It runs no PHP code and never bails out.
class Packer {
 public:
  // Empties `bytes`. With `takes_objects`, those of extensions' classes may be among the values.
  Packer(std::string* bytes, bool takes_objects);

  void StartList(uint32_t count);
  // False if the value cannot cross.
  bool Add(const zval* value) { return Add(value, 0); }

  // Then this completes "it …". The caller releases it.
  zend_string* DescribeFault() const;

 private:
  enum class Fault { kType, kCycle, kDepth, kSize };
  // The arrays that are open, from the innermost.
  struct Path {
    const HashTable* array;
    const Path* outer;
  };

  bool Add(const zval* value, size_t depth);
  bool AddArray(HashTable* array, size_t depth);
  bool AddObject(const zval* value);
  bool AddText(const zend_string* text);
  template <typename T>
  void Put(Tag tag, T number);
  bool Fail(Fault fault);

  std::string& bytes_;
  const bool takes_objects_;
  const Path* path_ = nullptr;
  Fault fault_ = Fault::kType;
  const zval* refused_ = nullptr;
};

// Reads one value. It runs no PHP code, but bails out at memory_limit.
void Unpack(Cursor* cursor, zval* value);

}  // namespace ephpm::bridge
