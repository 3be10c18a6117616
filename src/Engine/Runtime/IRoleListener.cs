namespace Threaded.Engine.Runtime;

/// <summary>Hears under every turn that <see cref="ServerContext.IsReplica"/> may have changed.</summary>
internal interface IRoleListener : IService
{
    void OnRoleChanged();
}
