// Keys and the fields of hashes. Each is a row of `items`: a Head, and then its name and value, or if those are long,
// the id of their chunks. A chunk fills one page, because LMDB may have no two free pages side by side.
#pragma once

#include <vector>

#include "kv/tables.h"

namespace ephpm::kv {

constexpr size_t kMaxNameBytes = size_t{1} << 20;
constexpr size_t kMaxValueBytes = size_t{32} << 20;

enum class Type : uint8_t { kString = 1, kHash, kField };

// An item's key in its table. Ordering by hash makes a scan's cursor a number, and a random sample a seek.
struct Slot {
  // Big-endian.
  uint64_t owner;
  // SipHash-2-4 of the name, 128 bits.
  std::array<uint64_t, 2> hash;
};

struct __attribute__((packed)) Head {
  Type type;
  uint8_t is_chunked;
  uint32_t name_size;
  uint32_t value_size;
  // For a key, Totals::clock when its value last changed. For a field, its place in the order of insertion.
  uint64_t version;
  // In milliseconds since 1970, or 0.
  int64_t expires;
};

// The value of a Type::kHash.
struct Fields {
  uint64_t owner;
  uint64_t count;
};

// It lasts until the transaction's next change.
struct Item {
  static Item Of(Tables::Row row) {
    return {Load<Slot>(row.key), Load<Head>(row.value), row.value.substr(sizeof(Head))};
  }

  Slot slot;
  Head head;
  std::string_view rest;
};

class Items {
 public:
  // An item must be smaller than `memory_limit`, or making room for it would empty the store.
  Items(Tables& tables, uint64_t memory_limit) : tables_(tables), memory_limit_(memory_limit) {}

  Tables& tables() { return tables_; }
  uint64_t NewId() { return ++tables_.totals().last_id; }
  // The same throughout the transaction.
  int64_t Now();

  Slot SlotOf(uint64_t owner, std::string_view name) const;
  std::optional<Item> Find(const Slot& slot) const;
  std::string Name(const Item& item) const;
  void ReadValue(const Item& item, std::string* value) const;
  Fields FieldsOf(const Item& hash) const;

  // Returns whether it is new. A hash that replaces a hash must have the same fields.
  bool Put(const Slot& slot, Head head, std::string_view name, std::string_view value);
  void SetExpiry(const Item& item, int64_t expires);
  void Remove(const Item& item);
  // The rows with this id are deleted later, a few at a time.
  void Discard(Table table, uint64_t id);

  uint64_t CountOf(uint64_t space) const;
  // Of the keys that have been put or removed.
  const std::vector<uint64_t>& changed_hashes() const { return changed_hashes_; }
  bool has_put() const { return has_put_; }

 private:
  void Read(const Item& item, size_t offset, size_t size, std::string* bytes) const;
  uint64_t WriteChunks(std::string_view name, std::string_view value);
  void DropParts(const Item& item, bool with_fields);
  void MoveExpiry(const Slot& slot, int64_t from, int64_t to);
  void NoteChange(const Slot& slot, Type type, int count_change);

  Tables& tables_;
  const uint64_t memory_limit_;
  int64_t now_ = 0;
  std::vector<uint64_t> changed_hashes_;
  bool has_put_ = false;
};

}  // namespace ephpm::kv
