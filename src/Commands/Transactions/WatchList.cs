namespace Threaded.Commands.Transactions;

/// <summary>The keys that one client watches, each with how it stood at the time.</summary>
internal sealed class WatchList(WatchedKeys watchedKeys, Client client)
{
    /// <summary>The entries here and in <see cref="WatchedKeys"/>, without the two copies of the name.</summary>
    private const int BytesPerKey = 160;
    private const int MostKeysWorthKeepingRoomFor = 64;

    private readonly Dictionary<WatchedKey, (long Version, bool WasLive)> _seen = [];
    private ShardSet _shards;

    public int Count => _seen.Count;

    public long MemoryBytes { get; private set; }

    public ref readonly ShardSet Shards => ref _shards;

    /// <summary>Whether a key has been written since it was watched. Any thread may ask, for display.</summary>
    public bool IsTouched
    {
        get
        {
            lock (_seen) return _seen.Any(entry => entry.Key.Version != entry.Value.Version);
        }
    }

    public void Add(Keyspace keyspace, in Key key)
    {
        WatchedKey watched = watchedKeys.FindOrAdd(key);
        lock (_seen)
        {
            if (!_seen.TryAdd(watched, (watched.Version, WatchedKeys.IsLive(keyspace, key)))) return;
        }
        client.Counted.Set(ClientStates.Watching, true);
        watched.Watchers++;
        _shards.Add(key.Shard.Index);
        MemoryBytes += BytesPerKey + 2L * key.Name.Length;
    }

    /// <summary>Whether no key has been written or has expired. Needs their turns.</summary>
    public bool IsIntact(Keyspace keyspace)
    {
        foreach ((WatchedKey watched, (long version, bool wasLive)) in _seen)
        {
            if (watched.Version != version || WatchedKeys.IsLive(keyspace, watched.In(keyspace)) != wasLive) return false;
        }
        return true;
    }

    /// <summary>Keys whose turns are not held are released in the background, so that DISCARD and UNWATCH never wait.</summary>
    public void Clear(Keyspace keyspace)
    {
        if (Count == 0) return;
        if (!keyspace.Job.Held.Contains(_shards))
        {
            ClearInBackground(keyspace.Server);
            return;
        }
        foreach (WatchedKey watched in _seen.Keys) watchedKeys.Release(keyspace, watched);
        Forget();
    }

    /// <summary>For when no turn is held.</summary>
    public void ClearInBackground(ServerContext server)
    {
        if (Count == 0) return;
        List<WatchedKey> keys = [.. _seen.Keys];
        TurnAction.Post(server, _shards, keyspace => keys.ForEach(watched => watchedKeys.Release(keyspace, watched)));
        Forget();
    }

    private void Forget()
    {
        lock (_seen)
        {
            _seen.Clear();
            if (_seen.Capacity > MostKeysWorthKeepingRoomFor) _seen.TrimExcess();
        }
        client.Counted.Set(ClientStates.Watching, false);
        _shards = default;
        MemoryBytes = 0;
    }
}
