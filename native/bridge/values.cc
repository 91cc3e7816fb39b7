#include "bridge/values.h"

#include "bridge/objects.h"

// Both directions recurse, down to kMaxDepth.
// NOLINTBEGIN(misc-no-recursion)
namespace ephpm::bridge {
namespace {

void UnpackList(Cursor* cursor, zval* list) {
  const auto count = cursor->Raw<uint32_t>();
  array_init_size(list, count);
  for (uint32_t i = 0; i < count; i++) {
    zval item;
    Unpack(cursor, &item);
    zend_hash_next_index_insert_new(Z_ARRVAL_P(list), &item);
  }
}

void UnpackMap(Cursor* cursor, zval* map) {
  const auto count = cursor->Raw<uint32_t>();
  array_init_size(map, count);
  for (uint32_t i = 0; i < count; i++) {
    zval item;
    if (cursor->Raw<Tag>() == Tag::kInt) {
      const auto index = cursor->Raw<int64_t>();
      Unpack(cursor, &item);
      zend_hash_index_update(Z_ARRVAL_P(map), index, &item);
    } else {
      const std::string_view key = cursor->RawText();
      Unpack(cursor, &item);
      zend_hash_str_update(Z_ARRVAL_P(map), key.data(), key.size(), &item);
    }
  }
}

}  // namespace

Packer::Packer(std::string* bytes, bool takes_objects) : bytes_(*bytes), takes_objects_(takes_objects) {
  bytes_.clear();
}

template <typename T>
void Packer::Put(Tag tag, T number) {
  bytes_.push_back(static_cast<char>(tag));
  bytes_.append(reinterpret_cast<const char*>(&number), sizeof number);
}

void Packer::StartList(uint32_t count) { Put(Tag::kList, count); }

bool Packer::Add(const zval* value, size_t depth) {
  if (bytes_.size() > kMaxBytes) return Fail(Fault::kSize);
  if (Z_ISREF_P(value)) value = Z_REFVAL_P(value);
  switch (Z_TYPE_P(value)) {
    case IS_UNDEF:
    case IS_NULL:
      bytes_.push_back(static_cast<char>(Tag::kNull));
      return true;
    case IS_FALSE:
    case IS_TRUE:
      bytes_.push_back(static_cast<char>(Z_TYPE_P(value) == IS_TRUE ? Tag::kTrue : Tag::kFalse));
      return true;
    case IS_LONG:
      Put<int64_t>(Tag::kInt, Z_LVAL_P(value));
      return true;
    case IS_DOUBLE:
      Put(Tag::kFloat, Z_DVAL_P(value));
      return true;
    case IS_STRING:
      return AddText(Z_STR_P(value));
    case IS_ARRAY:
      return AddArray(Z_ARRVAL_P(value), depth + 1);
    default:
      return AddObject(value);
  }
}

bool Packer::AddArray(HashTable* array, size_t depth) {
  if (depth > kMaxDepth) {
    // A cycle gets here too, so no other value pays for the search.
    for (const Path* outer = path_; outer != nullptr; outer = outer->outer) {
      if (outer->array == array) return Fail(Fault::kCycle);
    }
    return Fail(Fault::kDepth);
  }
  const bool is_list = zend_array_is_list(array);
  Put<uint32_t>(is_list ? Tag::kList : Tag::kMap, zend_array_count(array));
  const Path path = {array, path_};
  path_ = &path;
  bool packed = true;
  zend_ulong index = 0;
  zend_string* key = nullptr;
  zval* item = nullptr;
  ZEND_HASH_FOREACH_KEY_VAL_IND(array, index, key, item) {
    if (!is_list && key == nullptr) Put(Tag::kInt, static_cast<int64_t>(index));
    packed = (key == nullptr || AddText(key)) && Add(item, depth);
    if (!packed) break;
  }
  ZEND_HASH_FOREACH_END();
  path_ = path.outer;
  return packed;
}

bool Packer::AddObject(const zval* value) {
  const int64_t id = takes_objects_ && Z_TYPE_P(value) == IS_OBJECT ? IdOf(Z_OBJ_P(value)) : 0;
  if (id == 0) {
    refused_ = value;
    return Fail(Fault::kType);
  }
  bytes_.push_back(static_cast<char>(Tag::kObject));
  if (!AddText(Z_OBJCE_P(value)->name)) return false;
  Put(Tag::kInt, id);
  return true;
}

bool Packer::AddText(const zend_string* text) {
  if (bytes_.size() + ZSTR_LEN(text) > kMaxBytes) return Fail(Fault::kSize);
  Put<uint32_t>(Tag::kString, ZSTR_LEN(text));
  bytes_.append(ZSTR_VAL(text), ZSTR_LEN(text));
  return true;
}

bool Packer::Fail(Fault fault) {
  fault_ = fault;
  return false;
}

zend_string* Packer::DescribeFault() const {
  if (fault_ == Fault::kCycle) return zend_strpprintf(0, "holds an array that contains itself");
  if (fault_ == Fault::kDepth) return zend_strpprintf(0, "is nested deeper than %zu arrays", kMaxDepth);
  if (fault_ == Fault::kSize) return zend_strpprintf(0, "brings the size past %zu MB", kMaxBytes >> 20);
  if (Z_TYPE_P(refused_) != IS_OBJECT) return zend_strpprintf(0, "holds a resource");
  return zend_strpprintf(0, "holds an object of class %s", ZSTR_VAL(Z_OBJCE_P(refused_)->name));
}

void Unpack(Cursor* cursor, zval* value) {
  switch (cursor->Raw<Tag>()) {
    case Tag::kFalse:
      ZVAL_FALSE(value);
      break;
    case Tag::kTrue:
      ZVAL_TRUE(value);
      break;
    case Tag::kInt:
      ZVAL_LONG(value, cursor->Raw<int64_t>());
      break;
    case Tag::kFloat:
      ZVAL_DOUBLE(value, cursor->Raw<double>());
      break;
    case Tag::kString: {
      const std::string_view text = cursor->RawText();
      ZVAL_STRINGL_FAST(value, text.data(), text.size());
      break;
    }
    case Tag::kList:
      UnpackList(cursor, value);
      break;
    case Tag::kMap:
      UnpackMap(cursor, value);
      break;
    case Tag::kObject: {
      const std::string_view class_name = cursor->Text();
      FindOrWrap(class_name, cursor->Int(), value);
      break;
    }
    default:
      ZVAL_NULL(value);
  }
}

}  // namespace ephpm::bridge
// NOLINTEND(misc-no-recursion)
