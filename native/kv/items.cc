#include "kv/items.h"

#include <sodium.h>

#include <algorithm>
#include <chrono>

namespace ephpm::kv {
namespace {

constexpr size_t kLongestInline = 1900;
// A page, less its header.
constexpr size_t kChunkBytes = 4080;
// More are left to the janitor: freeing many pages at once takes a run of free pages to list them in.
constexpr size_t kChunksDroppedAtOnce = 64;

std::array<uint64_t, 2> ChunkKey(uint64_t id, size_t index) { return {BigEndian(id), BigEndian(index)}; }
size_t ChunkCount(size_t bytes) { return (bytes + kChunkBytes - 1) / kChunkBytes; }

}  // namespace

int64_t Items::Now() {
  using std::chrono::system_clock;
  if (now_ == 0) now_ = system_clock::now().time_since_epoch() / std::chrono::milliseconds(1);
  return now_;
}

Slot Items::SlotOf(uint64_t owner, std::string_view name) const {
  Slot slot = {BigEndian(owner), {}};
  crypto_shorthash_siphashx24(reinterpret_cast<unsigned char*>(slot.hash.data()),
                              reinterpret_cast<const unsigned char*>(name.data()), name.size(),
                              tables_.secret().data());
  return slot;
}

std::optional<Item> Items::Find(const Slot& slot) const {
  const auto value = tables_.Get(kItems, BytesOf(slot));
  return value ? std::optional(Item::Of({BytesOf(slot), *value})) : std::nullopt;
}

std::string Items::Name(const Item& item) const {
  std::string name;
  Read(item, 0, item.head.name_size, &name);
  return name;
}

void Items::ReadValue(const Item& item, std::string* value) const {
  Read(item, item.head.name_size, item.head.value_size, value);
}

Fields Items::FieldsOf(const Item& hash) const {
  std::string value;
  ReadValue(hash, &value);
  return Load<Fields>(value);
}

bool Items::Put(const Slot& slot, Head head, std::string_view name, std::string_view value) {
  if (name.size() > kMaxNameBytes || value.size() > kMaxValueBytes)
    throw Error("a key or a field may be up to 1 MB, and a value up to 32 MB");
  const size_t size = name.size() + value.size();
  if (size > memory_limit_ / 10 * 9) throw Full();
  // First, because the pages may run out before it is done.
  has_put_ = true;
  const auto old = Find(slot);
  if (old) DropParts(*old, head.type != Type::kHash);
  MoveExpiry(slot, old ? old->head.expires : 0, head.expires);

  head.is_chunked = size > kLongestInline ? 1 : 0;
  head.name_size = name.size();
  head.value_size = value.size();
  std::string row(BytesOf(head));
  if (head.is_chunked != 0) {
    row.append(BytesOf(WriteChunks(name, value)));
  } else {
    row.append(name).append(value);
  }
  tables_.Put(kItems, BytesOf(slot), row);
  NoteChange(slot, head.type, old ? 0 : 1);
  return !old;
}

void Items::SetExpiry(const Item& item, int64_t expires) {
  Head head = item.head;
  head.expires = expires;
  tables_.Put(kItems, BytesOf(item.slot), std::string(BytesOf(head)).append(item.rest));
  MoveExpiry(item.slot, item.head.expires, expires);
}

void Items::Remove(const Item& item) {
  DropParts(item, /*with_fields=*/true);
  MoveExpiry(item.slot, item.head.expires, 0);
  tables_.Erase(kItems, BytesOf(item.slot));
  NoteChange(item.slot, item.head.type, -1);
}

void Items::Discard(Table table, uint64_t id) {
  tables_.Put(kMain, std::string{kGarbageRow, static_cast<char>(table)} + IdKey(id), "");
}

uint64_t Items::CountOf(uint64_t space) const {
  const auto count = tables_.Get(kMain, kCountRow + IdKey(space));
  return count ? Load<uint64_t>(*count) : 0;
}

void Items::Read(const Item& item, size_t offset, size_t size, std::string* bytes) const {
  if (item.head.is_chunked == 0) {
    bytes->assign(item.rest.substr(offset, size));
    return;
  }
  bytes->clear();
  bytes->reserve(size);
  const auto first = ChunkKey(Load<uint64_t>(item.rest), offset / kChunkBytes);
  size_t skipped = offset % kChunkBytes;
  tables_.Each(kChunks, BytesOf(first[0]), BytesOf(first), [&](Tables::Row row) {
    bytes->append(row.value.substr(std::exchange(skipped, 0), size - bytes->size()));
    return bytes->size() < size;
  });
}

uint64_t Items::WriteChunks(std::string_view name, std::string_view value) {
  const uint64_t id = NewId();
  std::string chunk;
  for (size_t index = 0; !name.empty() || !value.empty(); index++) {
    chunk.clear();
    for (std::string_view* part : {&name, &value}) {
      const size_t size = std::min(part->size(), kChunkBytes - chunk.size());
      chunk.append(part->substr(0, size));
      part->remove_prefix(size);
    }
    tables_.Put(kChunks, BytesOf(ChunkKey(id, index)), chunk);
  }
  return id;
}

void Items::DropParts(const Item& item, bool with_fields) {
  // Both are read before the first change.
  const uint64_t fields = with_fields && item.head.type == Type::kHash ? FieldsOf(item).owner : 0;
  const uint64_t chunks = item.head.is_chunked != 0 ? Load<uint64_t>(item.rest) : 0;
  if (fields != 0) Discard(kItems, fields);
  if (chunks == 0) return;
  const size_t count = ChunkCount(size_t{item.head.name_size} + item.head.value_size);
  if (count > kChunksDroppedAtOnce) return Discard(kChunks, chunks);
  for (size_t index = 0; index < count; index++) tables_.Erase(kChunks, BytesOf(ChunkKey(chunks, index)));
}

void Items::MoveExpiry(const Slot& slot, int64_t from, int64_t to) {
  if (from == to) return;
  if (from != 0) tables_.Erase(kExpiry, IdKey(from).append(BytesOf(slot)));
  if (to != 0) tables_.Put(kExpiry, IdKey(to).append(BytesOf(slot)), "");
}

void Items::NoteChange(const Slot& slot, Type type, int count_change) {
  if (type == Type::kField) return;
  changed_hashes_.push_back(slot.hash[1]);
  if (count_change == 0) return;
  const std::string key = std::string(1, kCountRow).append(BytesOf(slot.owner));
  // A namespace that has been flushed has none.
  if (const auto count = tables_.Get(kMain, key))
    tables_.Put(kMain, key, BytesOf(Load<uint64_t>(*count) + count_change));
}

}  // namespace ephpm::kv
