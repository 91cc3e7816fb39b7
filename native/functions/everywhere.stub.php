<?php

/** @generate-class-entries */

/** @var int */
const FRANKENPHP_LOG_LEVEL_DEBUG = -4;
/** @var int */
const FRANKENPHP_LOG_LEVEL_INFO = 0;
/** @var int */
const FRANKENPHP_LOG_LEVEL_WARN = 4;
/** @var int */
const FRANKENPHP_LOG_LEVEL_ERROR = 8;

/** In a worker script: waits for one request and calls back. False, with no call, means leave the loop. */
function frankenphp_handle_request(callable $callback): bool {}

function frankenphp_log(string $message, int $level = 0, array $context = []): void {}

/**
 * Sends an update to the hub's subscribers, and returns its id.
 *
 * @param string|string[] $topics
 */
function mercure_publish(string|array $topics, string $data = '', bool $private = false, ?string $id = null, ?string $type = null, ?int $retry = null): string {}

/** Sends a message to one WebSocket. False if it is gone. */
function ephpm_ws_send(string $id, string $data, bool $binary = false): bool {}

/** False if the WebSocket is gone. */
function ephpm_ws_join(string $id, string $room): bool {}

/** False if the WebSocket was not in the room. */
function ephpm_ws_leave(string $id, string $room): bool {}

/** Sends a message to the WebSockets in a room, and returns how many they were. */
function ephpm_ws_broadcast(string $room, string $data, bool $binary = false, ?string $except = null): int {}

/** @return string[] The ids of the WebSockets in a room. */
function ephpm_ws_members(string $room): array {}

/** False if the WebSocket is gone. */
function ephpm_ws_close(string $id, int $code = 1000, string $reason = ''): bool {}
