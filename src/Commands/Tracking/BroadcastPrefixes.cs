namespace Threaded.Commands.Tracking;

/// <summary>The prefixes of clients in BCAST mode. They change only under every turn.</summary>
internal sealed class BroadcastPrefixes
{
    private readonly Dictionary<byte[], HashSet<TrackedClient>> _followers = new(ByteStringComparer.Instance);

    /// <summary>A write costs one look-up for each length, however many prefixes there are.</summary>
    private readonly Dictionary<int, int> _prefixesByLength = [];

    public int Count => _followers.Count;

    public void Add(byte[] prefix, TrackedClient client)
    {
        if (!_followers.TryGetValue(prefix, out HashSet<TrackedClient>? clients))
        {
            _followers.Add(prefix, clients = []);
            _prefixesByLength[prefix.Length] = _prefixesByLength.GetValueOrDefault(prefix.Length) + 1;
        }
        clients.Add(client);
    }

    public void Remove(byte[] prefix, TrackedClient client)
    {
        HashSet<TrackedClient> clients = _followers[prefix];
        clients.Remove(client);
        if (clients.Count > 0) return;
        _followers.Remove(prefix);
        if (--_prefixesByLength[prefix.Length] == 0) _prefixesByLength.Remove(prefix.Length);
    }

    /// <summary>Has the key announced when the unit of work ends, in one message for each prefix.</summary>
    public void OnChanged(Keyspace keyspace, ReadOnlySpan<byte> name, Client? author)
    {
        foreach (int length in _prefixesByLength.Keys)
        {
            if (length > name.Length || !_followers.GetAlternateLookup<ReadOnlySpan<byte>>().TryGetValue(name[..length], out HashSet<TrackedClient>? clients)) continue;
            var changes = (Changes?)keyspace.Finishers.Find(finisher => finisher is Changes);
            if (changes is null) keyspace.Finishers.Add(changes = new Changes());
            changes.Add(clients, name.ToArray(), author);
        }
    }

    private sealed class Changes : IUnitFinisher
    {
        /// <summary>For each prefix's followers, the keys, and who changed each: null unless it was one client alone.</summary>
        private readonly Dictionary<HashSet<TrackedClient>, Dictionary<byte[], Client?>> _byPrefix = [];

        public void Add(HashSet<TrackedClient> followers, byte[] name, Client? author)
        {
            if (!_byPrefix.TryGetValue(followers, out Dictionary<byte[], Client?>? authors)) _byPrefix.Add(followers, authors = new(ByteStringComparer.Instance));
            if (!authors.TryAdd(name, author) && authors[name] != author) authors[name] = null;
        }

        public void Finish()
        {
            foreach ((HashSet<TrackedClient> followers, Dictionary<byte[], Client?> authors) in _byPrefix)
            {
                byte[][] all = [.. authors.Keys];
                foreach (TrackedClient follower in followers)
                {
                    byte[][] keys = follower.Options!.NoLoop ? Array.FindAll(all, key => follower.Follows(authors[key])) : all;
                    if (keys.Length > 0) follower.Invalidate(keys);
                }
            }
        }
    }
}
