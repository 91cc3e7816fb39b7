#include "bridge/objects.h"

#include <map>
#include <memory>
#include <string>
#include <unordered_map>

#include "bridge/values.h"
#include "functions/host.h"

namespace ephpm::bridge {
namespace {

struct ProxyObject {
  int64_t id;
  // Last, because PHP puts the properties after it.
  zend_object object;
};

// These two do not change once PHP has started.
zend_object_handlers handlers;
std::map<std::string, zend_class_entry*, std::less<>> classes;

// This thread's objects, which it does not own.
using Objects = std::unordered_map<int64_t, zend_object*>;
thread_local std::unique_ptr<Objects> own_objects;

Objects& Living() {
  if (!own_objects) own_objects = std::make_unique<Objects>();
  return *own_objects;
}

ProxyObject& StandInOf(zend_object* object) {
  return *reinterpret_cast<ProxyObject*>(reinterpret_cast<char*>(object) - handlers.offset);
}

zend_object* Create(zend_class_entry* type) {
  auto* stand_in = static_cast<ProxyObject*>(zend_object_alloc(sizeof(ProxyObject), type));
  zend_object_std_init(&stand_in->object, type);
  stand_in->object.handlers = &handlers;
  return &stand_in->object;
}

void Release(const zend_class_entry* type, int64_t id) {
  Living().erase(id);
  std::string arguments;
  Packer packer(&arguments, /*takes_objects=*/false);
  zval number;
  ZVAL_LONG(&number, id);
  packer.StartList(1);
  packer.Add(&number);
  host::Notify(std::string(ZSTR_VAL(type->name)) + "::__destruct", arguments);
}

// Unlike a destructor, this runs after a fatal error too.
void Free(zend_object* object) {
  if (const int64_t id = StandInOf(object).id) Release(object->ce, id);
  zend_object_std_dtor(object);
}

}  // namespace

void StandForJavaScript(zend_class_entry* type) {
  handlers = std_object_handlers;
  handlers.offset = offsetof(ProxyObject, object);
  handlers.free_obj = Free;
  handlers.clone_obj = nullptr;
  handlers.compare = zend_objects_not_comparable;
  type->create_object = Create;
  type->ce_flags |= ZEND_ACC_FINAL | ZEND_ACC_NOT_SERIALIZABLE | ZEND_ACC_NO_DYNAMIC_PROPERTIES;
  classes[ZSTR_VAL(type->name)] = type;
}

int64_t IdOf(zend_object* object) { return object->handlers == &handlers ? StandInOf(object).id : 0; }

void Bind(zend_object* object, int64_t id) {
  StandInOf(object).id = id;
  Living()[id] = object;
}

void FindOrWrap(std::string_view class_name, int64_t id, zval* object) {
  const auto living = Living().find(id);
  const auto type = classes.find(class_name);
  if (living != Living().end()) {
    ZVAL_OBJ_COPY(object, living->second);
  } else if (type == classes.end()) {
    ZVAL_NULL(object);
  } else {
    ZVAL_OBJ(object, Create(type->second));
    Bind(Z_OBJ_P(object), id);
  }
}

}  // namespace ephpm::bridge
