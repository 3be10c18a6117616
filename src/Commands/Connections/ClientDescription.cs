namespace Threaded.Commands.Connections;

/// <summary>A client's line in CLIENT LIST.</summary>
internal static class ClientDescription
{
    public static string Of(Client client) =>
        $"id={client.Id} addr={client.Address} laddr={client.Session?.LocalAddress} name={client.Name} db={client.DatabaseIndex} cmd={client.LastCommand?.Name ?? "NULL"} user={client.UserName}";
}
