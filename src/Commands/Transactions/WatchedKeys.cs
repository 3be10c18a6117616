namespace Threaded.Commands.Transactions;

/// <summary>A key that somebody watches. Its turn guards it.</summary>
internal sealed class WatchedKey(byte[] name, int databaseIndex)
{
    public byte[] Name { get; } = name;

    public int DatabaseIndex { get; } = databaseIndex;

    /// <summary>Grows with each change, so a write costs the same however many clients watch.</summary>
    public long Version { get; set; }

    public int Watchers { get; set; }

    public Key In(Keyspace keyspace) => keyspace.KeyOf(Name, DatabaseIndex);
}

/// <summary>Every watched key. It listens to the write path from the first WATCH until nothing has been watched for a while.</summary>
internal sealed class WatchedKeys(ServerContext server) : IKeyWatcher, IPeriodicTask, IInfoSource
{
    private const int IdleTicksBeforeLeaving = 20;

    private readonly KeyMap<WatchedKey> _keys = new(server.Shards);
    private readonly StripedCounter _keyCount = new();
    private volatile bool _isListening;
    private int _idleTicks;

    private bool IsEmpty => server.Shards.All.All(shard => _keys.IsEmpty(shard.Index));

    /// <summary>Whether commands would see the key. Unlike a look-up, it changes nothing.</summary>
    public static bool IsLive(Keyspace keyspace, in Key key) => key.Database.Keys.Find(key.Name, key.Hash) is { Exists: true } record && !keyspace.IsExpired(record);

    /// <summary>The key's entry. The caller counts itself in <see cref="WatchedKey.Watchers"/>.</summary>
    public WatchedKey FindOrAdd(in Key key)
    {
        if (_idleTicks != 0) _idleTicks = 0;
        if (!_isListening) SetListening(true);
        if (_keys.Find(key) is { } known) return known;
        var watched = new WatchedKey(key.Name.ToArray(), key.DatabaseIndex);
        _keys.Set(key, watched);
        _keyCount.Add(+1);
        return watched;
    }

    public void Release(Keyspace keyspace, WatchedKey watched)
    {
        if (--watched.Watchers != 0) return;
        _keys.Remove(watched.In(keyspace));
        _keyCount.Add(-1);
    }

    public void OnKeyChanged(Keyspace keyspace, in Key key, KeyEvent cause)
    {
        // Removing an expired key changes nothing that can be seen. EXEC notices the expiry itself.
        if (!_keys.IsEmpty(key.Shard.Index) && cause != KeyEvent.Expired && _keys.Find(key) is { } watched) watched.Version++;
    }

    public void OnFlushing(Keyspace keyspace, int? databaseIndex)
    {
        foreach ((int index, _, WatchedKey watched) in _keys.All())
        {
            if (index == (databaseIndex ?? index) && IsLive(keyspace, watched.In(keyspace))) watched.Version++;
        }
    }

    public void OnSwapping(Keyspace keyspace, int first, int second)
    {
        foreach ((int index, byte[] name, WatchedKey watched) in _keys.All())
        {
            if (index != first && index != second) continue;
            if (IsLive(keyspace, keyspace.KeyOf(name, first)) || IsLive(keyspace, keyspace.KeyOf(name, second))) watched.Version++;
        }
    }

    public void Tick()
    {
        if (!_isListening || ++_idleTicks < IdleTicksBeforeLeaving) return;
        _idleTicks = 0;
        if (IsEmpty) TurnAction.Post(server, server.Actors.All, _ => SetListening(!IsEmpty));
    }

    public void WriteInfo(InfoSection section, InfoWriter info)
    {
        if (section != InfoSection.Clients) return;
        info.Add("watching_clients", server.Clients.Counts[ClientStates.Watching]);
        info.Add("total_watched_keys", _keyCount.Value);
    }

    private void SetListening(bool listening)
    {
        server.KeyWatchers.Set(this, listening);
        _isListening = listening;
    }
}
