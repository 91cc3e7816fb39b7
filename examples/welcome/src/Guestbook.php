<?php

declare(strict_types=1);

final class Guestbook
{
    public const MAX_LENGTH = 200;

    private readonly PDO $db;

    public function __construct(string $path)
    {
        // Silenced, because two first requests may race to make it.
        @mkdir(dirname($path), recursive: true);
        $this->db = new PDO("sqlite:$path");
        $this->db->exec('CREATE TABLE IF NOT EXISTS notes (id INTEGER PRIMARY KEY, text TEXT NOT NULL, time INTEGER NOT NULL)');
    }

    public static function problemWith(string $text): ?string
    {
        return match (true) {
            $text === '' => 'Write something first.',
            mb_strlen($text) > self::MAX_LENGTH => 'A note may have up to ' . self::MAX_LENGTH . ' characters.',
            default => null,
        };
    }

    public function add(string $text): void
    {
        $this->db->prepare('INSERT INTO notes (text, time) VALUES (?, ?)')->execute([$text, time()]);
    }

    /** @return list<array{text: string, time: int}> */
    public function latest(): array
    {
        return $this->db->query('SELECT text, time FROM notes ORDER BY id DESC LIMIT 10')->fetchAll(PDO::FETCH_ASSOC);
    }
}
