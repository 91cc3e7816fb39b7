<?php

declare(strict_types=1);

const ROOM = 'lobby';

function announce(string $name, string $kind, string $text = ''): void
{
    $online = count(ephpm_ws_members(ROOM));
    ephpm_ws_broadcast(ROOM, json_encode(compact('name', 'kind', 'text', 'online'), JSON_THROW_ON_ERROR));
}

/** @return array{name: string}|false */
function welcome(string $id): array|false
{
    // A real application would look at its session here.
    $name = is_string($_COOKIE['name'] ?? null) ? trim(mb_scrub($_COOKIE['name'])) : '';
    if ($name === '' || mb_strlen($name) > 30) {
        return false;
    }
    ephpm_ws_join($id, ROOM);
    announce($name, 'joined');
    return ['name' => $name];
}

$handle = fn (array $event): mixed => match ($event['type']) {
    'open' => welcome($event['id']),
    'message' => announce($event['context']['name'], 'said', mb_scrub($event['data'])),
    'close' => announce($event['context']['name'], 'left'),
};

while (frankenphp_handle_request($handle));
