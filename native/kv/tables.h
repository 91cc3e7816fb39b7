// The rows of format 1, in LMDB. What a release has stored must open in every later one.
//
// An id is 8 bytes, big-endian in a key. Other numbers in a value are little-endian.
//
//   table    key                  value
//   (main)   "T"                  Totals
//            "N" name             the id of that namespace
//            "C" id               how many keys that namespace has
//            "G" table id         nothing: the rows of that table with that id are garbage
//   items    owner's id, hash     see items.h. The owner is a namespace, or a hash whose field it is.
//   chunks   id, index            a piece of a long item
//   expiry   time, item's key     nothing
#pragma once

#include <lmdb.h>

#include <array>
#include <cstdint>
#include <cstring>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "kv/error.h"

namespace ephpm::kv {

enum Table : uint8_t { kMain, kItems, kChunks, kExpiry, kTableCount };
constexpr char kNamespaceRow = 'N';
constexpr char kCountRow = 'C';
constexpr char kGarbageRow = 'G';

using Secret = std::array<unsigned char, 16>;

struct Totals {
  // For hashing names, so that nobody can pick ones that collide.
  Secret secret;
  // What the rows cost, against the memory limit.
  uint64_t used;
  // In a durable store, the XOR of a hash of each row. A file that a power cut has torn does not add up to it.
  uint64_t digest;
  // Counts the transactions. LMDB's own count starts anew in a copy.
  uint64_t clock;
  uint64_t last_id;
  uint64_t evicted;
  uint64_t expired;
};

struct Schema {
  // Makes the tables unless `txn` only reads. They last once it has been committed.
  static Schema Open(MDB_txn* txn, bool may_create, bool keeps_digest);

  std::array<MDB_dbi, kTableCount> tables;
  Secret secret;
  bool keeps_digest;
};

template <typename T>
T Load(std::string_view bytes) {
  if (bytes.size() < sizeof(T)) throw Error("the KV store is damaged");
  T value;
  memcpy(&value, bytes.data(), sizeof value);
  return value;
}

template <typename T>
std::string_view BytesOf(const T& value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

// So that keys sort by it.
inline uint64_t BigEndian(uint64_t number) { return __builtin_bswap64(number); }
inline std::string IdKey(uint64_t id) { return std::string(BytesOf(BigEndian(id))); }

// The rows as one transaction sees them. Views into them last until its next change.
class Tables {
 public:
  struct Row {
    std::string_view key;
    std::string_view value;
  };

  // Both must outlive this object.
  Tables(MDB_txn* txn, const Schema& schema) : txn_(txn), schema_(schema) {}

  std::optional<std::string_view> Get(Table table, std::string_view key) const;
  void Put(Table table, std::string_view key, std::string_view value);
  void Erase(Table table, std::string_view key);

  // Calls `visit` with the rows from `from` on whose key starts with `prefix`, until it returns false.
  template <typename Visit>
  void Each(Table table, std::string_view prefix, std::string_view from, Visit visit) const {
    const Cursor cursor = OpenCursor(table);
    for (auto row = Seek(cursor, from); row && row->key.substr(0, prefix.size()) == prefix; row = Next(cursor)) {
      if (!visit(*row)) return;
    }
  }
  std::optional<Row> First(Table table, std::string_view prefix) const;

  Totals& totals();
  // Call before committing.
  void SaveTotals();
  bool has_changed() const { return has_changed_; }
  // Of `used`, in this transaction.
  int64_t growth() const { return growth_; }
  // What the pages that hold rows take.
  uint64_t PageBytes() const;
  // Whether the rows add up to the digest.
  bool AreWhole();

  uint64_t clock() { return totals().clock; }
  const Secret& secret() const { return schema_.secret; }

 private:
  using Cursor = std::unique_ptr<MDB_cursor, decltype(&mdb_cursor_close)>;

  Cursor OpenCursor(Table table) const;
  static std::optional<Row> Seek(const Cursor& cursor, std::string_view from);
  static std::optional<Row> Next(const Cursor& cursor);
  // `sign` is 1 for a row that comes, and -1 for one that goes.
  void Count(Row row, int sign);

  MDB_txn* const txn_;
  const Schema& schema_;
  std::optional<Totals> totals_;
  int64_t growth_ = 0;
  bool has_changed_ = false;
};

}  // namespace ephpm::kv
