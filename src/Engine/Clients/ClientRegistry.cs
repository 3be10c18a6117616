using System.Collections.Concurrent;

namespace Threaded.Engine.Clients;

/// <summary>Has a say in each new connection, on its IO thread, before its first command.</summary>
internal interface IConnectionPolicy : IService
{
    /// <summary>Sets the client up and returns null, or returns the error to turn it away with.</summary>
    string? Admit(Client client);
}

/// <summary>The connected clients. Safe from any thread.</summary>
internal sealed class ClientRegistry
{
    private readonly ConcurrentDictionary<long, Client> _byId = new();
    private long _lastId;
    private int _count;

    public int Count => Volatile.Read(ref _count);

    public ClientCounts Counts { get; } = new();

    /// <summary>Oldest first. A killed client is gone at once, although its thread has yet to close it.</summary>
    public IEnumerable<Client> All => InAnyOrder.OrderBy(client => client.Id);

    public IEnumerable<Client> InAnyOrder => _byId.Select(entry => entry.Value).Where(client => !client.IsKilled);

    public IEnumerable<NetworkSession> Sessions => InAnyOrder.Select(client => client.Session).OfType<NetworkSession>();

    /// <summary>Says whether a name could be a <see cref="Client.UserName"/>. Whoever keeps the users replaces it.</summary>
    public Func<string, bool> UserExists { get; set; } = name => name == Client.DefaultUser;

    public long NextId() => Interlocked.Increment(ref _lastId);

    public Client? Find(long id) => _byId.GetValueOrDefault(id) is { IsKilled: false } client ? client : null;

    public void Add(Client client)
    {
        if (_byId.TryAdd(client.Id, client)) Interlocked.Increment(ref _count);
        client.Counted.Set(ClientStates.Connected, true);
    }

    public void Remove(Client client)
    {
        client.Counted.Set(ClientStates.Connected, false);
        if (_byId.TryRemove(client.Id, out _)) Interlocked.Decrement(ref _count);
    }
}
