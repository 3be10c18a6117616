namespace Threaded.Cluster.Routing;

/// <summary>The state of a client that has sent ASKING or READONLY.</summary>
internal sealed class ClusterClient(Client client) : ClientAttachment
{
    /// <summary>ASKING holds until <see cref="Client.FinishedCommands"/> passes this.</summary>
    private long _askingThrough = -1;

    public bool ReadsFromReplicas
    {
        get => client.ReadsFromReplicas;
        set => client.ReadsFromReplicas = value;
    }

    public static ClusterClient Of(Client client) => client.Attachments.Find<ClusterClient>() ?? client.Attachments.Add(new ClusterClient(client));

    public static bool IsAsking(Client client) => client.Attachments.Find<ClusterClient>()?._askingThrough >= client.FinishedCommands;

    public void AskForNextCommand() => _askingThrough = client.FinishedCommands + 1;

    public override void OnReset(Keyspace keyspace) => (_askingThrough, ReadsFromReplicas) = (-1, false);
}
